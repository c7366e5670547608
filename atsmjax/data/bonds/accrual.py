"""Giving each quote its settlement, payments and accrued interest, and checking that against the file's."""

import dataclasses
from collections.abc import Container, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from atsmjax.data.bonds.conventions import FIRST_COUPONS, Conventions
from atsmjax.data.bonds.payments import DAYS_PER_YEAR, Payments
from atsmjax.data.bonds.schedules import DAY, Schedule, Terms

_SAMPLED_BONDS = 40
_USUAL_LAGS = (0, 1, 2, 3)
_MOST_DECIMALS = 6


class Accrual(NamedTuple):
    """`columns` has `settlement`, `is_forward`, `accrued`, `first`, `stop` and `position` for each quote."""

    columns: pd.DataFrame
    payments: Payments
    notes: list[str]


def from_terms(quotes: pd.DataFrame, conventions: Conventions, stated: Container[str]) -> Accrual:
    """The file's accrued interest may tell the settlement lag and the first coupons, unless they are `stated`."""
    days = conventions.business_days(quotes.date.to_numpy().min(), quotes.maturity.to_numpy().max())
    theirs = quotes.accrued.to_numpy()
    tolerance = rounding_of(theirs)
    notes = []
    if "settlement_days" not in stated and (lag := _lag_in(quotes, conventions, days)) != conventions.settlement_days:
        conventions = dataclasses.replace(conventions, settlement_days=lag)
        notes.append(f"Settlement: {lag} business days after the date, as the file's accrued interest shows.")
    usual = _settlements(quotes, conventions.settlement_days, days)
    # A bond that trades before it is issued settles on that day.
    settlements = np.fmax(usual, quotes.issue.where(quotes.issue < quotes.maturity).to_numpy().astype(DAY))
    accrued, position = np.zeros((2, len(quotes)))
    first, stop = np.zeros((2, len(quotes)), int)
    rules = dict.fromkeys([conventions.first_coupon, *FIRST_COUPONS * ("first_coupon" not in stated)])
    parts = []
    count = 0
    odd = 0
    for terms, rows in _bonds(quotes):
        own = settlements[rows]
        best = None
        for rule in rules:
            schedule = Schedule.of(terms, conventions, rule, own.min())
            interest, current = schedule.accrued(own, days)
            misses = (np.abs(interest - theirs[rows]) > tolerance).sum()
            if best is None or misses < best[0]:
                best = misses, rule, schedule, interest, current
            if not misses or np.isnat(terms.issue):
                break
        assert best is not None
        _, rule, schedule, accrued[rows], current = best
        odd += rule != conventions.first_coupon
        due = np.append(schedule.ends, terms.maturity)
        paid = np.busday_offset(due, 0, roll="following", busdaycal=days)
        parts.append(Payments(paid, np.append(schedule.amounts, 100.0), schedule.position(due)))
        stop[rows] = count + len(due)
        first[rows] = np.where(own < terms.maturity, count + current, stop[rows])
        position[rows] = schedule.position(own)
        count += len(due)
    if odd:
        notes.append(f"Bonds whose first coupon is not {conventions.first_coupon}, by their accrued interest: {odd}.")
    columns = {"settlement": settlements, "accrued": accrued, "first": first, "stop": stop, "position": position}
    columns["is_forward"] = settlements > usual
    return Accrual(pd.DataFrame(columns, quotes.index), Payments(*map(np.concatenate, zip(*parts, strict=True))), notes)


def from_payments(table: pd.DataFrame, conventions: Conventions) -> tuple[pd.DataFrame, Accrual]:
    """Give one quote for each date and bond of a table that has a row for each payment."""
    days = conventions.business_days(table.date.to_numpy().min(), table.date.to_numpy().max())
    settlements = _settlements(table, conventions.settlement_days, days)
    dates = table.payment_date.fillna(table.date + pd.to_timedelta(table.days, "D")).to_numpy().astype(DAY)
    table = table.assign(settlement=settlements, payment_date=dates).sort_values(["date", "bond", "payment_date"])
    dates = table.payment_date.to_numpy().astype(DAY)
    first = np.flatnonzero(~table.duplicated(["date", "bond"]))
    stop = np.append(first[1:], len(table))
    quotes = table.iloc[first].assign(maturity=table.payment_date.to_numpy()[stop - 1])
    columns = {
        "settlement": quotes.settlement,
        "accrued": quotes.accrued,
        "first": first + np.add.reduceat((table.payment_date <= table.settlement).to_numpy(int), first),
        "stop": stop,
        "is_forward": False,
        "position": quotes.settlement.to_numpy().astype(DAY).astype(int) / DAYS_PER_YEAR,
    }
    payments = Payments(dates, table.payment.to_numpy(), dates.astype(int) / DAYS_PER_YEAR)
    return quotes, Accrual(pd.DataFrame(columns), payments, [])


def rounding_of(values: np.ndarray) -> float:
    """Give the largest difference that the rounding of these numbers explains."""
    values = values[np.isfinite(values)]
    for decimals in range(2, _MOST_DECIMALS):
        if np.allclose(values, values.round(decimals), rtol=0, atol=1e-9):
            return 10.0**-decimals
    return 10.0**-_MOST_DECIMALS


def _settlements(quotes: pd.DataFrame, lag: int, days: np.busdaycalendar) -> np.ndarray:
    """A date that is no business day, such as a calendar month's end, stands for the business day before it."""
    dates = quotes.date.to_numpy().astype(DAY)
    usual = np.busday_offset(dates, lag, roll="preceding", busdaycal=days) if lag else dates
    return np.where(quotes.settlement.isna(), usual, quotes.settlement.to_numpy().astype(DAY))


def _bonds(quotes: pd.DataFrame) -> Iterator[tuple[Terms, np.ndarray]]:
    """Give each set of terms with the positions of its quotes."""
    coupons = quotes.coupon.to_numpy()
    dates = [quotes[name].to_numpy().astype(DAY) for name in Terms._fields[1:]]
    numbers = quotes.groupby(list(Terms._fields), dropna=False, sort=False).ngroup().to_numpy()
    for rows in np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1]):
        yield Terms(coupons[rows[0]], *(own[rows[0]] for own in dates)), rows


def _lag_in(quotes: pd.DataFrame, conventions: Conventions, days: np.busdaycalendar) -> int:
    """Give the lag at which most of the file's accrued interest is ours, or else the market's."""
    known = quotes[(quotes.accrued != 0) & quotes.accrued.notna() & quotes.settlement.isna()]
    if known.empty:
        return conventions.settlement_days
    tolerance = rounding_of(known.accrued.to_numpy())
    bonds = list(_bonds(known))
    sample = [(terms, known.iloc[rows]) for terms, rows in bonds[:: -(-len(bonds) // _SAMPLED_BONDS)]]
    for lag in (conventions.settlement_days, *_USUAL_LAGS):
        agreeing = []
        for terms, own in sample:
            settlements = _settlements(own, lag, days)
            ours = Schedule.of(terms, conventions, "regular", settlements.min()).accrued(settlements, days)[0]
            agreeing.append(np.abs(ours - own.accrued.to_numpy()) <= tolerance)
        if np.concatenate(agreeing).mean() > 0.5:
            return lag
    return conventions.settlement_days
