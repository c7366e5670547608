"""The instruments of tips-default, priced by simulating their cash flows in NumPy, with none of the pricing code."""

import jax
import numpy as np
import pandas as pd

from atsmjax.core.parameters import Params
from atsmjax.data.instruments import Quote
from atsmjax.models.credit.tips_default.contracts import INSTRUMENTS, Contracts
from atsmjax.models.credit.tips_default.later import Later
from atsmjax.models.credit.tips_default.original import Original

YEAR, MONTHS = 4, (24, 120)
CONTRACTS = Contracts(
    tuple(Quote(f"{name}_{months}m", name, months, "percent") for name in INSTRUMENTS for months in MONTHS), YEAR, False
)


def risky_calibration(core: Later | Original) -> tuple[Params, np.ndarray]:
    """Parameters and a state at which each event has a chance of 5 to 15% a year. For two Gaussian factors."""
    params = core.calibration(YEAR) | {"q_feedback": np.array([0.1, 0.05, 0.08])}
    if isinstance(core, Later):
        loadings = {"cds_loading": np.array([0.15, 0.05]), "inflation_loading": np.array([-0.03, 0.02])}
        return params | loadings | {"liquidity_loading": np.array(0.2)}, np.array([3.0, 2.0, 10.0, 8.0, 15.0])
    scales = {"q_inflow": 5 * params["q_inflow"], "variance_slope": 10 * params["variance_slope"]}
    return params | scales, np.array([3.0, 2.0, 1.5, 0.5, 3.0])


def z_scores(core: Later | Original, paths: int, seed: int) -> pd.DataFrame:
    """The mean simulated profit on each contract at the model's quote, in standard errors."""
    params, state = risky_calibration(core)
    quotes, yields, chances, riskless = jax.device_get(_priced(core, params, state))
    sizes, log_bank, log_index = _paths(core, params, state, riskless, paths, np.random.default_rng(seed))
    default, liquidity = sizes > 0
    if isinstance(core, Later):
        treasury, illiquid = np.exp(-sizes)
        tips = treasury * np.exp((params["indexation"] - 1) * log_index)
    else:
        treasury, tips, illiquid = params["recovery"]
    money, goods = np.exp(-log_bank), np.exp(log_index - log_bank)
    alive, whole = (np.cumsum(events, axis=0) == 0 for events in (default, default | liquidity))
    ends, tips_ends = (np.diff(1 * each, axis=0, prepend=1) < 0 for each in (alive, whole))
    rows = {}
    for i, months in enumerate(MONTHS):
        n, years, quote = months * YEAR // 12, months / 12, dict(zip(INSTRUMENTS, quotes[i::2] / 100, strict=True))
        on_treasury = (money * alive)[n - 1] + (money * ends * treasury)[:n].sum(axis=0)
        on_tips = (goods * whole)[n - 1] + (goods * tips_ends * np.where(default, tips, illiquid))[:n].sum(axis=0)
        protection, annuity = (money * ends * (1 - treasury))[:n].sum(axis=0), (money * alive)[:n].sum(axis=0) / YEAR
        nominal, real = (np.exp(-years * yields[name][i] / 100) for name in ("nominal", "real"))
        profits = {
            "riskless nominal": (money[n - 1] - np.exp(-years * quote["ois"]), None),
            "riskless real": (goods[n - 1] - real, None),
            "swap": (goods[n - 1] - money[n - 1] * np.exp(years * quote["ils"]), None),
            "Treasury": (on_treasury - np.exp(-years * quote["treasury"]), on_treasury - nominal),
            "TIPS": (on_tips - np.exp(-years * quote["tips"]), on_tips - real),
            "breakeven": (on_tips - on_treasury * np.exp(years * (quote["treasury"] - quote["tips"])), None),
            "CDS": (protection - quote["cds"] * annuity, protection),
            "default probability": (1 - alive[n - 1] - chances[i] / 100, 1 - alive[n - 1]),
        }
        for name, pair in profits.items():
            rows[name, months] = [np.nan if each is None else each.mean() / each.std() * paths**0.5 for each in pair]
    return pd.DataFrame.from_dict(rows, "index", columns=["z", "z_if_riskless"])


@jax.jit(static_argnums=0)
def _priced(core: Later | Original, params: Params, state: np.ndarray) -> tuple:
    economy, grid = core.economy(params, YEAR), CONTRACTS.grid("tips")
    found = economy.quotes(CONTRACTS)(state), economy.yields(grid)(state), economy.default_probabilities(grid)(state)
    return *found, core.riskless.anchored(params, YEAR) if isinstance(core, Later) else None


def _paths(
    core: Later | Original, params: Params, state: np.ndarray, riskless: tuple, paths: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By period and path: the two events' sizes, and the logs of a nominal bank account and of prices."""
    transition = np.diag(np.exp(-params["q_reversion"] / YEAR))
    transition[[1, 2, 2], [0, 0, 1]] = params["q_feedback"] / YEAR
    if later := isinstance(core, Later):
        (intercept, drift, cov), (level, series) = (jax.tree.leaves(each) for each in riskless)
        shape, inflow, scale = params["shape"], 0.0, 1.0
        loss, jump = np.array([params["default_loss"], params["liquidity_loss"]]), params["inflation_jump"]
        size = loss / (1 - loss)
        credit = params["cds_loading"] * (1 + jump) * (1 + jump + size[0]) / size[0]
        loadings = np.array([[*credit, 0], [0, 0, params["liquidity_loading"] / loss[1]]])
    else:
        intercept, drift = params["q_intercept"] / YEAR, np.eye(2) + params["q_drift"] / YEAR
        cov, level, series = np.diag(params["shock_var"]) / YEAR, 0.0, np.eye(2)
        shape, inflow, scale = 0.0, params["q_inflow"] / YEAR, params["variance_slope"] / (2 * YEAR)
        size, loadings = np.ones(2), np.array([[1, 1, 0], [0, 0, 1]]) / (1 - params["recovery"][[0, 2], None])
    (x, y), steps = np.split(np.tile(state, (paths, 1)), [2], axis=1), []
    for _ in range(max(MONTHS) * YEAR // 12):
        rate, earlier = (level + x @ series.T).T / (100 * YEAR)
        x = intercept + x @ drift.T + rng.standard_normal(x.shape) @ np.linalg.cholesky(cov).T
        y = scale * rng.gamma(shape + rng.poisson((inflow + y @ transition.T) / scale))
        sizes = (size * rng.gamma(rng.poisson(y @ loadings.T / (100 * YEAR)))).T
        inflation = (level + x @ series.T)[:, 1] / (100 * YEAR)
        if later:
            inflation += y[:, :2] @ params["inflation_loading"] / (100 * YEAR) + jump / size[0] * sizes[0]
            # Its measure is that of the real bank account.
            rate = rate - earlier + inflation
        steps.append((sizes, rate, inflation))
    sizes, rates, inflation = map(np.array, zip(*steps, strict=True))
    return sizes.swapaxes(0, 1), rates.cumsum(axis=0), inflation.cumsum(axis=0)
