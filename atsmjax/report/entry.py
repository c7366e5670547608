"""What results ask of this layer. The imports wait, so that a regression needs no JAX and a summary no matplotlib."""

from typing import Any

from atsmjax.files import FilePath
from atsmjax.report.regression import regression_summary, write_regression

__all__ = ["figure", "regression_summary", "summary", "write", "write_regression"]


def summary(view: Any) -> str:
    from atsmjax.report.text import summary_text

    return summary_text(view)


def figure(view: Any) -> Any:
    from atsmjax.report.figures import figure

    return figure(view)


def write(view: Any, folder: FilePath, title: str | None, saved: bytes) -> None:
    from atsmjax.report.files import write_result

    write_result(view, folder, title, saved)
