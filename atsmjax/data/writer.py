"""Tables as CSV."""

import pandas as pd


def to_csv(table: pd.DataFrame) -> str:
    """`date`, then the columns at full precision. A name that a spreadsheet would run is marked as text."""
    names = [f"'{name}" if str(name).lstrip().startswith(("=", "+", "-", "@")) else name for name in table.columns]
    return table.to_csv(header=names, index_label="date", date_format="%Y-%m-%d", lineterminator="\n")
