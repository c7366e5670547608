"""The later version's parameters: their bounds, priors, starting values and an illustration."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from atsmjax.analysis.var import stationary_var
from atsmjax.core.constraints import AtLeast, Between, InUnits, Real, Scale
from atsmjax.core.parameters import Parameter, Params
from atsmjax.models.credit.tips_default import gamma
from atsmjax.models.credit.tips_default.gaussian import Riskless
from atsmjax.models.credit.tips_default.inputs import QuoteData
from atsmjax.models.gaussian.parameters import shared_priors, var_parameters

SMALLEST_ERROR = 1e-3
HELD = {"intensity_ratio": 2.0}
CURVE_ERROR = 0.05
_LONE_OIS = 5
_ROUGH_ERRORS = {"treasury": CURVE_ERROR, "ils": CURVE_ERROR, "ois": 0.15, "inflation": 3.0}


def blocks(
    names: tuple[str, ...], n_credit: int, caps: tuple[float, float], floor: float, data: QuoteData
) -> dict[str, Parameter]:
    """The bounds stop ridges that data can follow for ever, such as a gamma factor's towards a Gaussian one."""
    risks = gamma.names(n_credit)
    unit = _unit(data.grid.periods_per_year)
    # One factor can fit a lone OIS exactly, at the cost of all the Treasuries. That optimum would trap the search.
    floors = dict.fromkeys(_ROUGH_ERRORS, floor) | {"ois": floor * _LONE_OIS ** int((data.blocks == "ois").sum() == 1)}
    found = var_parameters(names[: -len(risks)], data, stationary=True) | {
        "shape": Parameter(Between(0.1, 50.0), (risks,)),
        "reversion": Parameter(Between(0.01, 6.0), (risks,)),
        "q_reversion": Parameter(Between(-1.0, 6.0), (risks,)),
        "q_feedback": Parameter(AtLeast(0.0, 0.1), (gamma.feedback_names(n_credit),)),
        "cds_loading": Parameter(AtLeast(0.0, unit / 10), (risks[:-1],)),
        "liquidity_loading": Parameter(AtLeast(0.0, unit / 10)),
        "inflation_loading": Parameter(InUnits(Real(), np.full(n_credit, unit)), (risks[:-1],)),
        "default_loss": Parameter(Between(0.05, 0.95)),
        "liquidity_loss": Parameter(Between(0.05, 0.95)),
        "inflation_jump": Parameter(Between(-0.5, 3.0)),
        "indexation": Parameter(Between(0.0, 1.0)),
        "intensity_ratio": Parameter(AtLeast(1.0, 1.0)),
        **{f"{name}_error_sd": Parameter(Scale(0.02, own)) for name, own in floors.items() if name in data.blocks},
        "spread_error_sd": Parameter(Between(SMALLEST_ERROR, caps[0])),
        "cds_error_sd": Parameter(Between(SMALLEST_ERROR, caps[1])),
    }
    return found | ({"proxy": Parameter(Real(), (("level", "loading"),))} if "proxy" in data.extras else {})


def priors(size: int, data: QuoteData) -> dict[str, Any]:
    from numpyro.distributions import Beta, Exponential, HalfNormal, Normal, Uniform

    unit = _unit(data.grid.periods_per_year)
    return shared_priors(size, data, 1.0) | {
        "q_intercept": Normal(0.0, 5.0),
        "q_drift": Normal(0.0, 2.0),
        "shape": Exponential(1 / 3),
        "reversion": Exponential(1.0),
        "q_reversion": Normal(0.0, 1.0),
        "q_feedback": Exponential(2.0),
        "cds_loading": Exponential(1 / unit),
        "liquidity_loading": Exponential(0.5 / unit),
        "inflation_loading": Normal(0.0, unit),
        "default_loss": Beta(2.0, 2.0),
        "liquidity_loss": Beta(2.0, 2.0),
        "inflation_jump": Normal(0.0, 1.0),
        "indexation": Uniform(0.0, 1.0),
        "intensity_ratio": Exponential(1.0),
        **{name: HalfNormal(scale) for name, scale in _errors(10).items()},
        "spread_error_sd": HalfNormal(0.1),
        "cds_error_sd": HalfNormal(0.1),
        "proxy": Normal(0.0, np.array([10.0, 50 * unit])),
    }


def starts(riskless: Riskless, n_credit: int, caps: tuple[float, float], data: QuoteData) -> Iterator[Params]:
    """A gamma factor's loading follows from the mean and the variance of the changes of the quote that it drives."""
    quoted = {"rate": "treasury", "inflation": "ils"}
    anchors = np.column_stack([data.curve(quoted[name], 12 * years) for name, years in riskless.anchors])
    risks = np.column_stack([data.curve("cds", 60) / n_credit] * n_credit + [data.spread(60)])
    levels = np.maximum(risks.mean(axis=0), risks.std(axis=0))
    loadings = np.maximum(np.diff(risks, axis=0).var(axis=0), SMALLEST_ERROR**2) / levels
    reversion = np.array([0.6, 0.2, 0.4][-n_credit - 1 :])
    var = stationary_var(anchors)
    proxy = data.complete()[:, -1] / data.row_sd[-1]
    slope = loadings[-1] * np.cov(proxy, risks[:, -1])[0, 1] / max(risks[:, -1].var(), SMALLEST_ERROR**2)
    first = _neutral(n_credit, caps) | var | riskless.reverting(*data.long_run_levels())
    first |= {
        # Too few maturities make some anchors move together.
        "shock_cov": var["shock_cov"] + 0.01 * np.diag(np.diag(var["shock_cov"])),
        "shape": np.clip(levels / loadings * reversion / data.grid.periods_per_year, 0.5, 10.0),
        "reversion": reversion,
        "q_reversion": reversion - 0.3,
        "cds_loading": loadings[:-1],
        "liquidity_loading": loadings[-1],
        **_errors(2),
        "proxy": np.array([proxy.mean() - slope * levels[-1] / loadings[-1], slope]),
    }
    yield first
    if n_credit == 2:
        # The other optima have a first factor that reaches the CDS only by feeding the second.
        feeding = {"cds_loading": loadings[:-1] * [0.01, 2.0], "q_feedback": np.array([0.1, 0.02, 0.02])}
        yield first | feeding | {"reversion": reversion[[1, 0, 2]], "q_reversion": np.array([-0.05, 0.1, 0.1])}


def shaken(start: Params, rng: np.random.Generator) -> Params:
    scaled = {
        name: start[name] * rng.uniform(0.5, 2, start[name].shape) for name in ("shape", "reversion", "cds_loading")
    }
    shares = {name: rng.uniform(0.2, 0.9) for name in ("default_loss", "liquidity_loss", "indexation")}
    q_reversion = scaled["reversion"] - rng.uniform(0, 0.3, len(start["reversion"]))
    return start | scaled | shares | {"q_reversion": q_reversion, "inflation_jump": rng.uniform(-0.2, 1.0)}


def calibration(riskless: Riskless, n_credit: int, caps: tuple[float, float], periods_per_year: int) -> Params:
    """CDS near 40 bp and spreads near 50, of which about half is credit."""
    is_rate, years = (np.array(each) for each in zip(*((n == "rate", y) for n, y in riskless.anchors), strict=True))
    alike = np.where(is_rate[:, None] == is_rate, np.exp(-(np.log(years[:, None] / years) ** 2) / 10), 0.3)
    sd = np.where(is_rate, 0.7, 0.9 / years**0.4)
    unit = _unit(periods_per_year)
    kept = [0, 1, 2][-n_credit - 1 :]
    return (
        _neutral(n_credit, caps)
        | riskless.reverting(5.0, 2.6)
        | {
            "mean": np.where(is_rate, 2.4 + 0.14 * years, 2.0 + 0.02 * years),
            "transition": np.diag(np.exp(-np.where(is_rate, 0.2, 0.6) / periods_per_year)),
            "shock_cov": (0.97 * alike + 0.03 * np.eye(len(sd))) * np.outer(sd, sd) / periods_per_year,
            "shape": np.array([2.0, 1.5, 2.0])[kept],
            "reversion": np.array([1.0, 0.4, 0.9])[kept],
            "q_reversion": np.array([0.6, -0.05, 0.5])[kept],
            "q_feedback": np.full(len(gamma.feedback_names(n_credit)), 0.05),
            "cds_loading": unit * np.array([0.6, 0.2])[-n_credit:],
            "liquidity_loading": np.array(0.6 * unit),
            "inflation_jump": np.array(0.5),
            **_errors(1),
            "spread_error_sd": np.array(SMALLEST_ERROR + (caps[0] - SMALLEST_ERROR) / 2).clip(max=0.03),
            "cds_error_sd": np.array(SMALLEST_ERROR + (caps[1] - SMALLEST_ERROR) / 2).clip(max=0.01),
            "proxy": np.array([0.0, 5 * unit]),
        }
    )


def _neutral(n_credit: int, caps: tuple[float, float]) -> Params:
    spread, cds = (min(SMALLEST_ERROR + 0.9 * (cap - SMALLEST_ERROR), 0.06) for cap in caps)
    values = {
        "q_feedback": [0.02] * len(gamma.feedback_names(n_credit)),
        "inflation_loading": [0.0] * n_credit,
        "default_loss": 0.5,
        "liquidity_loss": 0.4,
        "inflation_jump": 0.1,
        "indexation": 0.7,
        "intensity_ratio": HELD["intensity_ratio"],
        "spread_error_sd": spread,
        "cds_error_sd": cds,
    }
    return {name: np.array(value) for name, value in values.items()}


def _errors(multiple: float) -> Params:
    return {f"{name}_error_sd": np.array(multiple * sd) for name, sd in _ROUGH_ERRORS.items()}


def _unit(periods_per_year: int) -> float:
    """A typical loading in percent per year. With a scale of 1, the factors grow with the periods in a year."""
    return 0.12 / periods_per_year
