"""A result's summary, and the facts at its head."""

import textwrap

import pandas as pd

from atsmjax.models import as_settings
from atsmjax.report import tables
from atsmjax.report.answer import answer_of
from atsmjax.report.cautions import cautions_of
from atsmjax.report.estimates import root_text
from atsmjax.report.words import in_years, origin_sentences
from atsmjax.results.checks import Check, checks_of, failures_of
from atsmjax.results.view import ResultView, Series, sorted_eigenvalues

_WIDTH = 100
_MOST_ROWS = 30


def summary_text(view: ResultView) -> str:
    """Write the answer, the facts, the tables that are not too long, and the cautions."""
    series = view.series()
    answer = answer_of(view, series)
    sentences = [*origin_sentences(view.panel.origin), *(failure_sentences(view) or answer.sentences)]
    lead = [f"{textwrap.fill(sentence, _WIDTH)}\n" for sentence in sentences]
    lines = [
        textwrap.fill(in_years(value), _WIDTH, initial_indent=f"{name:<16}", subsequent_indent=" " * 16)
        for name, value in facts(view, series).items()
    ]
    notes = [
        textwrap.fill(f"Note: {in_years(note)}", _WIDTH, break_on_hyphens=False) for note in cautions_of(view, answer)
    ]
    main = tables.main_table(view)[1]
    shown = [f"{_as_text(main)}\n"] if len(main) else []
    shown += [f"{name}\n{_as_text(own)}\n" for name, own in tables.own_tables(view).items() if len(own) <= _MOST_ROWS]
    return "\n".join([view.model.title, "", *lead, *lines, "", *shown, *notes]).rstrip()


def _as_text(table: pd.DataFrame) -> str:
    return table.rename(index=lambda name: in_years(str(name))).to_string()


def facts(view: ResultView, series: dict[str, Series]) -> dict[str, str]:
    options = ", ".join(setting for setting in as_settings(view.model.options) if not setting.endswith("="))
    method, own = _DESCRIPTIONS[view.kind](view)
    if view.kind == "fit" and not view.panel.is_one_curve:
        own["RMSE"] += "".join(f"; {name} {rmse:.2f}" for name, rmse in tables.rmse_by_instrument(view, series).items())
    return {
        "Model": view.model.name + f" ({options})" * bool(options),
        "Data": " ".join([f"{view.panel!r}.", *(note for note in view.panel.notes if note not in view.notes)]),
        "Method": f"{method}, {view.seconds:.2f} s",
        "Converged": f"{'yes' if view.converged else 'NO'}: {view.message}",
        "Checks": ", ".join(map(_check_text, checks_of(view))),
        **own,
    }


def failure_sentences(view: ResultView) -> list[str]:
    return [f"Do not rely on this result. {' '.join(failures)}"] if (failures := failures_of(view)) else []


def _check_text(check: Check) -> str:
    return f"{check.name.replace('_', ' ')} {'passed' if check.passed else 'FAILED'}"


def _of_fit(view: ResultView) -> tuple[str, dict[str, str]]:
    own = {"Log likelihood": f"{view.statistics['loglik']:.3f}"} if view.model.has_likelihood else {}
    own["RMSE"] = f"{view.statistics['rmse_bp']:.2f} bp"
    for measure in (measure for measure in "qp" if measure in view.transitions):
        own[f"{measure.upper()} eigenvalues"] = ", ".join(map(root_text, sorted_eigenvalues(view.transitions[measure])))
    if count := len(tables.hidden_zeros(view)):
        own["Not shown"] = f"{count} parameters that are fixed at zero"
    errors = f", {view.settings['std_errors']} standard errors" if view.estimates.std_error.notna().any() else ""
    return view.settings["method"] + errors, own


def _of_posterior(view: ResultView) -> tuple[str, dict[str, str]]:
    method = "{method}, {chains} chains of {draws} draws after {warmup} of warm-up".format(**view.settings)
    return method, {"Log likelihood": f"{view.statistics['loglik']:.3f} on average over the draws"}


def _of_bootstrap(view: ResultView) -> tuple[str, dict[str, str]]:
    blocks = " in blocks of {block_length} dates" if view.settings["kind"] == "block" else ""
    return ("{method} on {replications} {kind} bootstrap samples" + blocks).format(**view.settings), {}


def _of_realtime(view: ResultView) -> tuple[str, dict[str, str]]:
    window = view.settings["window"]
    dates = view.details["windows"]().index
    kind = "expanding" if window is None else f"rolling, {window} dates each"
    windows = f"{len(dates)}, {kind}, ending from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"
    return f"{view.settings['method']} in real time", {"Windows": windows}


_DESCRIPTIONS = {"fit": _of_fit, "posterior": _of_posterior, "bootstrap": _of_bootstrap, "realtime": _of_realtime}
