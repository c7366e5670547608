"""Profile likelihoods as text, charts and files."""

import numpy as np
import pandas as pd

from atsmjax.analysis.quantiles import normal_quantile
from atsmjax.report import page
from atsmjax.report.chart import Chart, Trace
from atsmjax.report.csv import to_csv
from atsmjax.report.folders import Folder
from atsmjax.report.words import in_years, origin_sentences
from atsmjax.results.profile import Profile

FILES = ("profile_intervals.csv", "profile_points.csv", "profile.html")
_ENDINGS = {"likelihood": "{:.5g}", "bound": "{:.5g} (bound)", "open": "none found"}


def summary(profile: Profile) -> str:
    return "\n\n".join([profile.title, *map(page.as_text, _lead(profile))])


def charts(profile: Profile) -> list[Chart]:
    cut = -(normal_quantile(profile.level) ** 2) / 2
    found = []
    for name, row in profile.table.iterrows():
        fall = profile.points(str(name)).loglik - row.loglik
        traces = [Trace("Profile", fall, "marked")]
        if row.std_error > 0:
            values = np.linspace(fall.index[0], fall.index[-1], 101)
            parabola = pd.Series(-(((values - row.estimate) / row.std_error) ** 2) / 2, values)
            traces.append(Trace("From the standard error", parabola[parabola > min(fall.min(), 2 * cut)], "dashed", 1))
        found.append(Chart(f"Profile of {name}", "Log likelihood less its maximum", {"": traces}, "", str(name), cut))
    return found


def write(profile: Profile, folder: Folder) -> None:
    line = page.Paragraph(f"The {100 * profile.level:g}% interval is where a profile lies above the line.", "small")
    sections: dict[str, list[page.Part]] = {
        "": _lead(profile),
        "Charts": [page.CHART_HELP, line, *charts(profile)],
    }
    points = pd.concat({name: profile.points(name) for name in profile.table.index}, names=["quantity"])
    html = page.render(profile.title, in_years(f"{profile.source}."), sections)
    texts = to_csv(profile.table.rename_axis("quantity")), to_csv(points), html
    folder.write("profile", dict(zip(FILES, texts, strict=True)))


def _intervals(profile: Profile) -> page.Table:
    reach = normal_quantile(profile.level)
    rows = {}
    for name, row in profile.table.iterrows():
        half = reach * row.std_error
        rows[name] = {
            "Estimate": f"{row.estimate:.5g}",
            "Lower": _ENDINGS[row.lower_limit].format(row.lower),
            "Upper": _ENDINGS[row.upper_limit].format(row.upper),
            "From the standard error": f"{row.estimate - half:.5g} to {row.estimate + half:.5g}" if half > 0 else "",
        }
    return page.Table(f"{100 * profile.level:g}% intervals", pd.DataFrame(rows).T)


def _lead(profile: Profile) -> list[page.Part]:
    origin = (page.Paragraph(sentence, "lead") for sentence in origin_sentences(profile.origin))
    return [*origin, _intervals(profile), *(page.Paragraph(note, "caution") for note in profile.notes)]
