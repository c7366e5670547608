"""What a posterior and a bootstrap show."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from atsmjax.results.estimates import sorted_eigenvalues
from atsmjax.results.presentation import (
    Chart,
    Presentation,
    eigenvalue_pairs,
    errors_summary,
    fitting_errors,
    formatted,
)

if TYPE_CHECKING:
    from atsmjax.results.bootstrap import Bootstrap
    from atsmjax.results.draws import Draws
    from atsmjax.results.posterior import Posterior

_DIGITS = {"mean": ".6g", "sd": ".3g", "5%": ".4g", "95%": ".4g", "rhat": ".3f", "ess_bulk": ".0f", "ess_tail": ".0f"}
_KEYS = {"mean": "estimate", "sd": "std_error", "5%": "lower", "95%": "upper"}


def present_posterior(posterior: "Posterior") -> Presentation:
    options = {"method": "nuts"} | posterior._options
    method = "{method}, {chains} chains of {draws} draws after {warmup} of warm-up".format(**options)
    checks = {name: getattr(posterior, name) for name in ("max_rhat", "min_ess_bulk", "min_ess_tail", "divergences")}

    def trace() -> list[Chart]:
        from atsmjax.report import plots

        worst = posterior._of_parameters("ess_bulk", 0).idxmin()
        title = f"The chains of {worst}, which mixes slowest"
        return [partial(plots.traces, table=posterior.draws[worst].unstack("chain"), title=title, unit="Value")]

    facts = {"Log likelihood": f"{posterior.loglik:.3f} on average over the draws"}
    return _present(posterior, method, facts, {**options, "loglik": posterior.loglik, **checks}, trace)


def present_bootstrap(bootstrap: "Bootstrap") -> Presentation:
    options = bootstrap._options
    blocks = f" in blocks of {options['block_length']} dates" if options["kind"] == "block" else ""
    method = f"{options['method']} on {options['replications']} {options['kind']} bootstrap samples{blocks}"
    return _present(bootstrap, method, {}, {**options, "failures": bootstrap.failures}, list)


def _present(
    result: "Draws", method: str, facts: dict[str, str], summary: dict[str, Any], more_charts: Callable[[], list[Chart]]
) -> Presentation:
    table = result.table
    shown = formatted(table, {name: digits for name, digits in _DIGITS.items() if name in table})
    shown[""] = table.status.replace("estimated", "")
    return Presentation(
        method,
        facts,
        ("Estimates", shown),
        lambda: {"Fitting errors, basis points": fitting_errors(result.data, result.fitted()).round(2)},
        lambda: summary | _summary(result),
        partial(_series, result),
        lambda: _charts(result) + more_charts(),
    )


def _summary(result: "Draws") -> dict[str, Any]:
    table, roots = result.table.rename(columns=_KEYS), result._set.mean_transitions
    return {
        **errors_summary(result.data, result.fitted()),
        "params": table[table.status != "derived"].to_dict("index"),
        "derived": table[table.status == "derived"].to_dict("index"),
        **eigenvalue_pairs({measure: sorted_eigenvalues(matrix) for measure, matrix in roots.items()}),
    }


def _series(result: "Draws") -> dict[str, pd.DataFrame]:
    tables = {"draws": result.draws}
    for name in (
        "fitted",
        *(("term_premium", "expected_rates") if result._has_premia else ()),
        "states",
        *result._outputs,
    ):
        mean, bands = result._summarised(result._premium() if name == "term_premium" else name, None)
        tables |= {name: mean, f"{name}_lower": bands["lower"], f"{name}_upper": bands["upper"]}
    return tables


def _charts(result: "Draws") -> list[Chart]:
    from atsmjax.report import plots
    from atsmjax.results import charts

    def banded(name: str, columns: Sequence[str], title: str, unit: str) -> Chart:
        mean, bands = result._summarised(name, None)
        return partial(plots.banded, mean=mean[list(columns)], bands=bands, title=f"{title}, with 90% bands", unit=unit)

    model, curves, key = result.model, charts.shown_curves(result.data), result.model.key_states
    found = [banded("states", key, model.key_title, model.state_unit)] if key else []
    found += [banded(name, layout.columns, layout.title, layout.unit) for name, layout in result._outputs.items()]
    if result._has_premia:
        found += [banded(result._premium(), c.longer, charts.premium_title(c), c.unit) for c in curves]
    if result._has_premia and not model.instruments:
        found.append(banded("expected_rates", [curves[0].long], "Average expected short rate", plots.RATE))
    return [
        *found,
        *charts.fitted_charts(result.data, result.fitted()),
        banded("states", model.factor_names, "Factors", model.state_unit),
        charts.forecast_chart(result.data, *result._forecast(2 * result.data.periods_per_year, 0.9)),
    ]
