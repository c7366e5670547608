"""The order of a result's report: the answer, cautions, charts, fit and estimates."""

from atsmjax.report import page, tables, text
from atsmjax.report.answer import Answer, answer_table
from atsmjax.report.estimates import estimate_parts
from atsmjax.report.figures import charts_of
from atsmjax.report.page import CHART_HELP, Facts, Paragraph, Part, Table
from atsmjax.report.revisions import revision_parts
from atsmjax.report.words import in_years, origin_sentences
from atsmjax.results.view import ResultView, Series

# The estimates have these as a table.
_SHOWN_BELOW = ("P eigenvalues", "Q eigenvalues", "Not shown")


def report_of(
    view: ResultView, series: dict[str, Series], answer: Answer, cautions: list[str], title: str | None
) -> str:
    of_answers, of_fit = charts_of(view, series)
    facts = {name: in_years(fact) for name, fact in text.facts(view, series).items() if name not in _SHOWN_BELOW}
    lead: list[Part] = [Paragraph(sentence, "lead") for sentence in origin_sentences(view.panel.origin)]
    if failures := text.failure_sentences(view):
        lead += [Paragraph(failure, "failure") for failure in failures]
    else:
        lead += [Paragraph(sentence, "lead") for sentence in answer.sentences]
        lead += [Table("", answer_table(view, answer))] if answer.quantities else []
    sections: dict[str, list[Part]] = {
        "": [*lead, *revision_parts(view, series)],
        "Cautions": [Paragraph(in_years(caution), "caution") for caution in cautions],
        "Charts": [CHART_HELP, *of_answers] if of_answers else [],
        "Fit": [Facts(facts), *of_fit, *_readable(tables.fit_tables(view, series))],
        "Estimates": [*estimate_parts(view), *_readable(tables.closing_tables(view))],
    }
    subtitle = f"{view.model.title}. " * bool(title) + in_years(f"{view.panel!r}.")
    return page.render(title or view.model.title, subtitle, sections)


def _readable(by_heading: dict) -> list[Table]:
    return [Table(in_years(heading), tables.in_words(table)) for heading, table in by_heading.items() if len(table)]
