"""What results ask of this layer. The imports wait, so that a regression needs no JAX, and only `plot` needs
matplotlib."""

from typing import Any

from atsmjax.files import FilePath
from atsmjax.report.folders import Folder
from atsmjax.report.regression import regression_summary, write_regression  # noqa: F401 (results call them here)


def summary(view: Any) -> str:
    from atsmjax.report.text import summary_text

    return summary_text(view)


def figure(view: Any) -> Any:
    from atsmjax.report import plots
    from atsmjax.report.figures import charts_of
    from atsmjax.report.revisions import with_revisions

    answers, of_fit = charts_of(view, with_revisions(view))
    return plots.figure([*answers, *of_fit])


def write(view: Any, folder: FilePath, title: str | None, saved: bytes, overwrite: bool) -> None:
    from atsmjax.report.files import write_result

    write_result(view, Folder.of(folder, overwrite, [view.panel]), title, saved)


def profile_summary(profile: Any) -> str:
    from atsmjax.report import profiles

    return profiles.summary(profile)


def profile_figure(profile: Any) -> Any:
    from atsmjax.report import plots, profiles

    return plots.figure(profiles.charts(profile))


def write_profile(profile: Any, folder: FilePath, overwrite: bool) -> None:
    from atsmjax.report import profiles

    profiles.write(profile, Folder.of(folder, overwrite))
