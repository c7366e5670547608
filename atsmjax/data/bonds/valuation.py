"""From a table of bonds as it was read to quotes with their payments, prices, yields and reasons to be left out."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from atsmjax.data.bonds import accrual, selection
from atsmjax.data.bonds.cells import DATES, NUMBERS
from atsmjax.data.bonds.conventions import AS_GIVEN, MARKETS
from atsmjax.data.bonds.headers import NAMES, PRICES
from atsmjax.data.bonds.payments import Payments, Spans, as_continuous, as_quoted, in_chunks
from atsmjax.data.bonds.quotes import COLUMNS, Bonds
from atsmjax.data.limits import LONGEST_MONTHS
from atsmjax.data.wording import listed
from atsmjax.errors import InputError
from atsmjax.notes import caution

# Names the rows with these labels, as the user finds them.
Places = Callable[[pd.Index], str]
# The coupons in percent that are as small as coupons in decimals.
_SMALL_COUPONS = (0.0, 0.1, 0.125, 0.15, 0.2)


def valued(table: pd.DataFrame, options: dict[str, Any], places: Places, notes: list[str]) -> Bonds:
    """The quotes keep the table's index, and have a weight of 1 unless there is a reason against them."""
    has_payments = "payment" in table and bool({"days", "payment_date"} & set(table))
    table = _with_all_fields(table)
    if has_payments:
        name = options.get("market", "")
        market = MARKETS.get(name, AS_GIVEN).overridden(options)
        _require_cells(table, [["payment"], ["days", "payment_date"]], places)
        # Such a table counts its days from settlement, whatever the market.
        quotes, found = accrual.from_payments(table, AS_GIVEN.overridden(options).conventions)
        kinds = selection.kinds_of(quotes)
    else:
        quotes = _with_terms(table, options.get("units"), places, notes)
        kinds = selection.kinds_of(quotes)
        name = options.get("market") or selection.market_of(quotes, kinds)
        market = MARKETS[name].overridden(options)
        notes.append(f"Market: {name} ({'given' if 'market' in options else 'inferred'}).")
        found = accrual.from_terms(quotes, market.conventions, options)
    theirs = quotes.accrued
    quotes = quotes.assign(**found.columns)
    compounding = 0 if has_payments else market.conventions.coupons_per_year
    quotes = _with_prices(quotes, found.payments, compounding)
    reasons = selection.reasons_to_leave_out(quotes, kinds, market.filters)
    if (doubted := reasons == "price may be a yield").mean() > 0.5:
        raise InputError(
            f"The prices look like yields or like fractions of par, as in {places(quotes.index[doubted][:1])}. Give "
            "them for each 100 of face value, or name a column of yields, as in --label price=yield."
        )
    notes += [*found.notes, *_on_accrued(quotes.accrued[reasons == ""], theirs[reasons == ""], places)]
    if (issuers := quotes.issuer.groupby(quotes.date).nunique()).max() > 1:
        notes.append(
            caution(
                f"Check the bonds: on {(issuers > 1).sum()} dates one curve is fitted to several issuers "
                f"({listed(quotes.issuer.unique())}). Choose one, with --select COLUMN=NAME."
            )
        )
    quotes = quotes.assign(reason=reasons, weight=(reasons == "").astype(float))[list(COLUMNS)]
    quotes = quotes.sort_values(["date", "maturity"], kind="stable")
    return Bonds(quotes, found.payments, name, market.conventions, compounding, options)


def _with_all_fields(table: pd.DataFrame) -> pd.DataFrame:
    if "date" not in table:
        table = table.assign(date=table.settlement)
    if "bond" not in table and "name" in table:
        table = table.assign(bond=table["name"])
    absent = {}
    for field in NAMES.keys() - set(table):
        nothing = np.datetime64("NaT", "s") if field in DATES else np.nan if field in NUMBERS else np.int8(0)
        cells = np.broadcast_to(nothing, len(table))
        absent[field] = cells if field in (*DATES, *NUMBERS) else pd.Categorical.from_codes(cells, [""])
    return pd.DataFrame({**table, **absent}, table.index, copy=False)


def _with_terms(table: pd.DataFrame, units: str | None, places: Places, notes: list[str]) -> pd.DataFrame:
    """Give rates in percent, a name to each bond, and each row once."""
    table = table.assign(coupon=table.coupon.mask(table.coupon.isna() & (selection.kinds_of(table) == "bill"), 0.0))
    if (is_incomplete := table.coupon.isna() | table.maturity.isna()).all():
        raise InputError("No row has both a coupon and a maturity. A bill's coupon is 0.")
    if is_incomplete.any():
        notes.append(
            caution(
                f"Check the bonds: left out for want of a coupon or a maturity: {places(table.index[is_incomplete])}."
            )
        )
        table = table[~is_incomplete]
    if units is None and table.coupon.max() <= max(_SMALL_COUPONS) and not table.coupon.isin(_SMALL_COUPONS).all():
        units = "decimal"
        notes.append(
            caution(
                f"Check the coupons: they and any yields are taken to be decimals, such as {table.coupon.max():g} in "
                f"{places(table.coupon.nlargest(1).index)}. If they are percent, set units."
            )
        )
    if units == "decimal":
        table = table.assign(**{name: (100 * table[name]).round(10) for name in ("coupon", "yield")})
    is_endless = table.maturity > table.date + pd.DateOffset(months=LONGEST_MONTHS + 12)
    for what, wrong in (("coupon", ~table.coupon.between(0, 100)), ("maturity", is_endless)):
        if wrong.any():
            raise InputError(f"The {what} in {places(table.index[wrong][:1])} cannot be right. Correct it, or drop it.")
    if (is_unnamed := table.bond == "").any():
        terms = table.coupon.map("{:g}% ".format) + table.maturity.dt.strftime("%Y-%m-%d")
        table = table.assign(bond=terms.where(is_unnamed, table.bond.astype(object)).astype("category"))
    is_repeat = table.duplicated(["date", "bond"])
    if is_repeat.any() and (is_repeat := table.duplicated(["date", "bond", "coupon", "maturity", *PRICES])).any():
        notes.append(f"Left out for repeating another: {places(table.index[is_repeat])}.")
        table = table[~is_repeat]
    return table


def _require_cells(table: pd.DataFrame, groups: list[list[str]], places: Places) -> None:
    for fields in groups:
        if (lacking := table[fields].isna().all(axis=1)).any():
            raise InputError(f"There is no {' or '.join(fields)} in {places(table.index[lacking][:1])}.")


def _with_prices(quotes: pd.DataFrame, payments: Payments, compounding: int) -> pd.DataFrame:
    """Take the dirty price, or else the clean one, the middle of bid and ask, or the yield."""
    sides = quotes[["bid", "ask"]]
    clean = quotes.clean_price.fillna(sides.where(sides > 0).mean(axis=1))
    prices = np.array(quotes.dirty_price.fillna(clean.where(clean > 0) + quotes.accrued.fillna(0.0)))
    stated = quotes["yield"].to_numpy()
    rates, durations = np.full((2, len(quotes)), np.nan)
    with np.errstate(all="ignore"):
        for rows, flows in in_chunks(payments, Spans.of(quotes)):
            if compounding and (lacking := np.isnan(prices[rows])).any():
                implied = flows.value(flows.discounts(as_continuous(stated[rows], compounding)))
                prices[rows[lacking]] = implied[lacking]
            rates[rows] = flows.rates(prices[rows])
            durations[rows] = flows.value(flows.discounts(rates[rows]) * flows.years) / prices[rows]
    return quotes.assign(dirty_price=prices, duration=durations, **{"yield": as_quoted(rates, compounding)})


def _on_accrued(ours: pd.Series, theirs: pd.Series, places: Places) -> list[str]:
    if not (count := theirs.notna().sum()):
        return []
    gaps = (ours - theirs).abs()
    if not (differs := gaps > accrual.rounding_of(theirs.to_numpy())).any():
        return [f"Accrued interest agrees with the file's in all {count} rows."]
    return [
        caution(
            f"Check the accrued interest: it differs from the file's in {differs.sum()} of {count} rows, most by "
            f"{gaps.max():.2g} in {places(gaps.nlargest(1).index)}. Clean prices take ours. Are the conventions right, "
            "and are the dates of issue and of odd first coupons there?"
        )
    ]
