"""Table 8 of Dittmar, Hsu, Roussellet and Simasek (2019), as printed and as parameters of the 2019 version.

The table's period is a month. Its Gaussian factors are in percent per year, and its gamma factors have a scale of 1.
Its two intercepts, of about 1e-5, are left out.
"""

import numpy as np

from atsmjax.core.parameters import Params

MU = np.array([0.208729, -0.11378])
PHI = np.array([[0.900778, 0.018697], [0.274697, 0.783866]])
SIGMA = np.array([0.140503, 0.134388])
ALPHA = np.array([0.000727, 0.000805, 0.00108])
BETA = np.array([[1.094302, 0.0, 0.0], [0.342226, 0.837805, 0.0], [0.351114, 0.362457, 0.956864]])
GAMMA = np.array([1.27e-10, 2.65e-6, 9.36e-10])
RECOVERY = np.array([0.76618, 0.685344, 0.480105])
_MONTHS = 12


def parameters() -> Params:
    # The expected loss, in percent per year, of a unit of each of the table's gamma factors.
    losses = 100 * _MONTHS * GAMMA * (1 - RECOVERY[[0, 0, 2]])
    transition = losses[:, None] * BETA / losses
    return {
        "q_intercept": _MONTHS * MU,
        "q_drift": _MONTHS * (PHI - np.eye(2)),
        "shock_var": _MONTHS * SIGMA,
        "q_inflow": _MONTHS * losses * ALPHA,
        "q_reversion": -_MONTHS * np.log(np.diag(BETA)),
        "q_feedback": _MONTHS * transition.T[np.triu_indices(3, 1)],
        "variance_slope": 2 * _MONTHS * losses,
        "recovery": RECOVERY.copy(),
    }
