"""Times the bootstrap filter of the `particles` library. It needs NumPy 1, so it runs in an environment of its own.

Reads a linear Gaussian model as JSON on standard input, and prints each run's seconds and log likelihood.
"""

import json
import sys
import time

import numpy as np
import particles
from particles import kalman, state_space_models

given = json.load(sys.stdin)
transition, shock_cov, loadings, error_var, initial_cov, values = (
    np.array(given[name]) for name in ("transition", "shock_cov", "loadings", "error_var", "initial_cov", "values")
)
if len(transition) == 1:
    # The library's scalar model is several times as fast as its general one.
    deviations = {
        "sigmaX": shock_cov.item() ** 0.5,
        "sigmaY": error_var.item() ** 0.5,
        "sigma0": initial_cov.item() ** 0.5,
    }
    model, values = kalman.LinearGauss(rho=transition.item(), **deviations), values[:, 0]
else:
    model = kalman.MVLinearGauss(F=transition, G=loadings, covX=shock_cov, covY=np.diag(error_var), cov0=initial_cov)
runs = []
for _ in range(given["runs"] + 1):
    bootstrap = state_space_models.Bootstrap(ssm=model, data=values)
    run = particles.SMC(fk=bootstrap, N=given["count"], resampling="systematic", ESSrmin=0.5, collect="off")
    began = time.perf_counter()
    run.run()
    runs.append((time.perf_counter() - began, float(run.logLt)))
# The first run compiles the resampler.
json.dump(runs[1:], sys.stdout)
