"""What a report shows of bonds: the curve through them, their errors, and which are rich or cheap."""

import itertools

import numpy as np
import pandas as pd

from atsmjax.report.chart import BLACK, Chart, Curve, CurvesOnDate, Trace
from atsmjax.report.words import RATE, day
from atsmjax.results.bonds import FittedBonds
from atsmjax.results.view import Series

_BP = "Basis points"
# A page holds about this many bonds in all, on evenly spaced dates.
_MOST_DRAWN = 40_000
_MOST_FOLLOWED = 40
_ENOUGH_HISTORY = 12
_EXTREMES = 5
_YEARS = (0, 1, 3, 5, 10, 20, 30)


def curve_through(bonds: FittedBonds, series: dict[str, Series], months: tuple[float, ...]) -> CurvesOnDate:
    table = bonds.table.assign(years=bonds.years).dropna(subset="fitted_yield")
    dates = pd.DatetimeIndex(table.date.unique())
    dates = dates[:: -max(1, -(-len(table) // _MOST_DRAWN))][::-1]
    table = table[table.date.isin(dates)]
    # A gross error would flatten the chart.
    table = table[table.used | (table.error_bp.abs() < 100)]

    def dots(name: str, rows: pd.DataFrame, column: str, colour: int) -> Curve:
        by_slot = rows.set_index(["date", rows.groupby("date").cumcount()])
        values, years = (by_slot[each].unstack().reindex(dates) for each in (column, "years"))
        return Curve(name, Series(values), "dots", colour, years)

    def line(name: str, stem: str, colour: int) -> Curve:
        values, bands = series[stem]
        return Curve(name, Series(values.loc[dates], None if bands is None else bands.loc[dates]), "line", colour)

    curves = [line("Zero-coupon yields", "zero_yields", BLACK), line("Par yields", "par_yields", 2)]
    curves += [dots("Fitted bonds", table[table.used], "fitted_yield", 5), dots("Bonds", table[table.used], "yield", 1)]
    curves += [] if table.used.all() else [dots("Left out", table[~table.used], "yield", 8)]
    return CurvesOnDate("The curve through the bonds", RATE, np.array(months) / 12, curves)


def errors_through_time(bonds: FittedBonds) -> list[Chart]:
    """Follow the last date's bonds that are furthest from the curve, and the errors of all."""
    table = bonds.table
    last = _last_date(bonds)
    followed = last.loc[last.error_bp.abs().nlargest(_MOST_FOLLOWED).index]
    histories = table[table.bond.isin(followed.bond) & table.reason.isin(["", "newly issued"])].groupby("bond")
    views = {
        name: [Trace("Yield above the curve", histories.get_group(bond).set_index("date").error_bp)]
        for name, bond in zip(_names(followed), followed.bond, strict=True)
    }
    # A bond that is new has no history to show.
    first = max(views, key=lambda name: min(len(views[name][0].values), _ENOUGH_HISTORY))
    used = table[table.used]
    rmse = np.sqrt((used.error_bp**2).groupby(used.date).mean())
    return [
        Chart("Cheap (above zero) or rich (below)", _BP, views, first, reference=0.0),
        Chart("Root mean squared error by date", _BP, {"": [Trace("Bonds in use", rmse)]}),
    ]


def errors_by_maturity(bonds: FittedBonds) -> pd.DataFrame:
    names = [*(f"{first}y to {last}y" for first, last in itertools.pairwise(_YEARS)), f"over {_YEARS[-1]}y"]
    names[0] = f"under {_YEARS[1]}y"
    errors = bonds.table.error_bp.where(bonds.table.used)
    groups = pd.cut(bonds.years, [*_YEARS, np.inf], labels=names)
    found = {"mean": errors.groupby(groups).mean(), "RMSE": np.sqrt((errors**2).groupby(groups).mean())}
    table = pd.DataFrame(found | {"largest": errors.abs().groupby(groups).max()}).dropna()
    return table.set_axis(list(table.index))


def rmse_by_year(bonds: FittedBonds) -> pd.Series:
    """Give the error of the bonds in use, by the middle of each year of maturity."""
    squares = bonds.table.error_bp.where(bonds.table.used) ** 2
    return np.sqrt(squares.groupby(np.floor(bonds.years) + 0.5).mean().dropna())


def richest_and_cheapest(bonds: FittedBonds) -> dict[str, pd.DataFrame]:
    last = _last_date(bonds).sort_values("error_bp")
    shown = last if len(last) <= 2 * _EXTREMES else pd.concat([last.head(_EXTREMES), last.tail(_EXTREMES)])
    table = shown[["yield", "fitted_yield", "error_bp"]].set_axis(_names(shown)).round(3)
    return {f"From the richest bonds to the cheapest on {day(last.date.iloc[0])}": table.round({"error_bp": 1})}


def _last_date(bonds: FittedBonds) -> pd.DataFrame:
    table = bonds.table[bonds.table.reason.isin(["", "newly issued"])].dropna(subset="error_bp")
    return table[table.date == table.date.max()]


def _names(rows: pd.DataFrame) -> list[str]:
    return [
        bond if bond.endswith(f"{maturity:%Y-%m-%d}") else f"{bond}, {f'{coupon:g}% ' * (coupon >= 0)}{maturity:%Y-%m}"
        for bond, coupon, maturity in zip(rows.bond, rows.coupon, rows.maturity, strict=True)
    ]
