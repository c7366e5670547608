"""What each column of a table of rates holds, from its name, the cells above it and the table's titles."""

import re
from dataclasses import replace

from atsmjax.data import maturities
from atsmjax.data.publishers import BUNDESBANK_TITLE, Meaning, recognise_code, recognise_layout
from atsmjax.data.svensson import PARAMETER_COLUMNS
from atsmjax.data.tables import Column, Table
from atsmjax.data.wording import folded, listed

_NO_YIELD = re.compile(
    r"\b(spreads?|premium|premia|tp|break ?evens?|inflation|ils|cpi|hicp|gdp|growth|cds|vol|volatility|volume|std|se"
    r"|flags?|status|footnotes?|change|chg|diff|prices?|returns?|discount factors?|df|duration|errors?|residuals?"
    r"|expected|forecasts?|ago|lag|count)\b"
)
_PLAIN_WORDS = re.compile(
    r"\b(y|x|r|m|t|yields?|yld|rates?|rendite|zins|taux|zero|coupon|zc|zcb|spot|par|forward|fwd|mat|maturity|tenor|term"
    r"|in|pct|percent|bps?|decimal|p|a|nominal)\b|[\W\d_]"
)
_REAL = re.compile(r"\b(real|tips|inflation (indexed|linked|protected)|index linked|indexed)\b")
_KIND_IN_NAMES = {"zero": r"\b(zeros?|zc|zcb|spot)\b", "par": r"\bpar\b(?! an)", "forward": r"\b(forwards?|fwds?)\b"}
_KIND_IN_PROSE = {
    "zero": r"\bzero ?(coupon|rate|yield|curve)|\bspot (rate|curve|yield)|nullkupon",
    "par": r"\bpar (yield|rate|curve|coupon|swap)",
    "forward": r"\b(forward|fwd) (rate|curve|yield)|\binstantaneous\b",
}
# Yields of coupon bonds, which a par yield approximates.
_LIKE_PAR = {
    "par": r"constant maturit|\bcmt\b|yields? ?to ?maturity|(?<![a-z])ytm(?![a-z])|redemption yield|swap rate"
    r"|\bbenchmark (\w+ )?(bond|yield|gilt|note)|\bon the run\b|coupon bearing"
}
_LIKE_PAR_IN_NAMES = {"par": _LIKE_PAR["par"] + r"|(?<![a-z])(benchmarks?|swaps?)(?![a-z])"}
_KIND_IN_FILE_NAMES = {"par": r"\bcmt\b|\bpar (yield|rate|curve)|\b(daily|monthly) par\b|\bpar (daily|monthly)\b"}
_COMPOUNDING = {
    "continuous": r"continuous(ly)? compound|compound\w+:? continuous",
    "annual": r"(?<!semi )\bannual(ly)? (compound|coupon)|compound\w+:? annual",
    "semiannual": r"semi ?annual(ly)? (compound|coupon)|compound\w+:? semi|(bond|coupon) equivalent",
    "discount": r"bank ?discount|discount basis|\bt?bills?\b.*\bdiscount (rate|yield)",
}
_LONGEST_BILL_MONTHS = 12.5
_NUMBER = re.compile(maturities.NUMBER)
_SHORT = re.compile(r"y?[\d.]+ ?[my]?")
_BARE = re.compile(rf"([a-z]*)[ _.]?({maturities.NUMBER})(?: ?\(?(?:%|pct|bp)\)?)?")


def words(text: str) -> str:
    """Folded, with spaces for the marks that join words in names."""
    return folded(re.sub(r"[-_/]|(?<=[a-zA-Z])\.(?=[a-zA-Z])", " ", text))


def meanings(table: Table, columns: list[Column], maturity_unit: str | None, notes: list[str]) -> list[Meaning]:
    found = [_meaning(column) if column.label is None else _as_labelled(column) for column in columns]
    if bands := [column.name for column in columns if column.label is None and _is_band(column)]:
        notes.append(f"Left out as bands of maturities, which have no single one: {listed(bands)}.")
    unlabelled = [i for i, column in enumerate(columns) if column.label is None]
    if numbered := [
        i for i in unlabelled if (known := found[i]) and known.months and _NUMBER.fullmatch(columns[i].name)
    ]:
        if maturity_unit:
            found = [None if i in numbered else meaning for i, meaning in enumerate(found)]
        else:
            notes.append(f"Maturities: {listed((columns[i].details[0] for i in numbered), 2)} (stated in the file).")
    bare = {i: _BARE.fullmatch(folded(columns[i].name)) for i, meaning in enumerate(found) if meaning is None}
    counts = {i: (m[1], m[2]) for i, m in bare.items() if m and (m[1] in maturities.UNIT_BY_WORD or _is_plain(m[1]))}
    counts = {i: count for i, count in counts.items() if count[1].strip("0.,")}
    # Where the user has labelled some columns, the numbers in the others' names are no maturities.
    if counts and table.has_header and not any(column.label for column in columns):
        labelled = any(meaning and meaning.months for meaning in found)
        # Beside labelled maturities, M2 is money.
        counts = {i: count for i, count in counts.items() if not (labelled and count[0])}
        for i, months in _bare_months(counts, table.text, maturity_unit, notes).items():
            found[i] = Meaning(months)
    elif len(columns) == 1 and found[0] is None and (term := _term_in_title(table, columns[0])):
        found[0] = Meaning(term.months)
        notes.append(f"Maturity: {maturities.to_label(term.months)}, from the title or the file's name.")

    _drop_strangers(columns, found)
    whole = _of_whole_table(table, [folded(column.name) for column in columns])
    return [
        _completed(meaning, column, whole) if meaning else Meaning()
        for meaning, column in zip(found, columns, strict=True)
    ]


def coded(column: Column) -> Meaning | None:
    """Give what a publisher's code in the column's name or description says."""
    texts = map(folded, [column.name, *column.details])
    # Plain labels skip the codes, which take longer to compile than a small file takes to read.
    return next(filter(None, (recognise_code(text) for text in texts if not _SHORT.fullmatch(text))), None)


def is_real_table(table: Table) -> bool:
    """Tell whether the titles, the sheet's name or the layout say that the whole table holds real yields."""
    names = [folded(column.name) for column in table.columns]
    return "tipsyxx" in folded(table.text) or _of_whole_table(table, names).real


def is_plain_label(name: str) -> bool:
    """Tell whether the name is a maturity with its unit, and nothing else."""
    term = maturities.find_term(folded(name))
    return term is not None and term.rest in ("", "y")


def _as_labelled(column: Column) -> Meaning:
    if not column.label:
        return Meaning()
    known = coded(column) or Meaning()
    if column.label in PARAMETER_COLUMNS:
        annual = BUNDESBANK_TITLE.search(folded(" ".join([column.name, *column.details])))
        return replace(
            known, months=None, parameter=column.label, compounding="annual" if annual else known.compounding
        )
    return replace(known, months=maturities.to_months(column.label), parameter=None)


def _is_band(column: Column) -> bool:
    """Go by the first text that names any maturity, so that a 10-year yield may be described as of 9 to 10 years."""
    for text in map(folded, [column.name, *column.details]):
        if not _SHORT.fullmatch(text) and maturities.is_band(text):
            return coded(column) is None
        if maturities.find_term(text):
            break
    return False


def _meaning(column: Column) -> Meaning | None:
    """None if nothing is known, so that a bare number may still be a maturity."""
    name = folded(column.name)
    if re.fullmatch(r"overnight|o/?n", name):
        return Meaning(maturities.in_months(1, "days"))
    texts = [name, *map(folded, column.details)]
    if meaning := coded(column):
        return Meaning() if is_no_yield(name) else meaning
    if _is_band(column):
        return Meaning()
    for text in texts:
        if term := maturities.find_term(text):
            is_yield = not (is_no_yield(term.rest) or is_no_yield(name) or is_no_yield(" ".join(texts[1:2])))
            return Meaning(_whole_months(term.months, text)) if is_yield and term.months else Meaning()
    return None


def is_no_yield(text: str) -> bool:
    return bool(_NO_YIELD.search(_REAL.sub("", words(text))))


def _is_plain(text: str) -> bool:
    return not _PLAIN_WORDS.sub("", words(text))


def _whole_months(months: float, text: str) -> float:
    """A month is often written as 0.08 or 0.0833 years."""
    match = re.search(r"[.,](\d{2,})", text)
    rounded = match and abs(months - round(months)) < 12 * max(10.0 ** -len(match[1]), 1e-6) and round(months) % 3
    return round(months) if rounded and not re.search(r"\d ?m", text) else months


def _bare_months(counts: dict[int, tuple[str, str]], text: str, unit: str | None, notes: list[str]) -> dict[int, float]:
    """Find the maturities for names such as `0.25`, `X120`, `yield_10` or `m3`, each given as its prefix and its
    number.
    """
    numbers = {i: float(number.replace(",", ".")) for i, (_, number) in counts.items()}
    prefixes = {prefix for prefix, _ in counts.values()}
    # Alone, the y of y12 may stand for "yield".
    own = {i: maturities.UNIT_BY_WORD.get(prefix) for i, (prefix, _) in counts.items() if prefixes != {"y"}}
    if doubtful := [numbers[i] for i in counts if not own.get(i)]:
        stated = set(re.findall(r"(?:maturit\w+|tenors?|terms?|laufzeit)\W+(?:are )?(?:in )?(\w+)", words(text)))
        named = {maturities.UNIT_BY_WORD.get(word) for word in stated if len(word) > 1} - {None}
        how = "given" if unit else "stated in the file" if len(named) == 1 else "inferred"
        unit = unit or (named.pop() if len(named) == 1 else None) or maturities.infer_maturity_unit(doubtful)
        notes.append(f"Maturities: {listed((f'{number:g}' for number in doubtful), 4)} are in {unit} ({how}).")
    units = {i: own.get(i) or unit or "" for i in counts}
    months = {i: maturities.in_months(numbers[i], units[i]) for i in counts}
    return {i: _whole_months(months[i], counts[i][1]) if units[i] == "years" else months[i] for i in counts}


def _term_in_title(table: Table, column: Column) -> maturities.Term | None:
    if not _is_plain(re.sub(r"obs|value|close|last|px", "", folded(column.name))):
        return None
    texts = [folded(table.text), folded(table.source.rpartition(".")[0])]
    terms = (maturities.find_term(text) for text in texts if not maturities.is_band(text))
    return next((term for term in terms if term and not is_no_yield(term.rest)), None)


def _drop_strangers(columns: list[Column], found: list[Meaning | None]) -> None:
    """Beside columns named just `1y` and `5y`, one named `libor 3m` belongs to another curve."""
    rests = {
        i: term.rest
        for i, meaning in enumerate(found)
        if meaning and meaning.months and not meaning.publisher and columns[i].label is None
        if (term := maturities.find_term(folded(columns[i].name)))
    }
    if sum(rest in ("", "y") for rest in rests.values()) >= 2:
        for i in (i for i, rest in rests.items() if not _is_plain(rest)):
            found[i] = None


def _of_whole_table(table: Table, names: list[str]) -> Meaning:
    text = words(table.text)
    layout = recognise_layout(names, folded(table.text))
    evidence = [
        (_one_of(_KIND_IN_PROSE, text) or _one_of(_LIKE_PAR, text), "the file's text"),
        (_one_of(_KIND_IN_NAMES, words(table.sheet or "")), "the sheet's name"),
        (layout.kind, layout.publisher),
        (_one_of(_KIND_IN_FILE_NAMES, words(table.source)), "the file's name"),
    ]
    kind, publisher = next((pair for pair in evidence if pair[0]), (None, None))
    compounding = _one_of(_COMPOUNDING, text) or (layout.compounding if layout.kind in (None, kind) else None)
    real = layout.real or bool(
        _REAL.search(words(table.sheet or "")) or re.search(r"\breal (spot|yield|forward)", text)
    )
    return replace(layout, kind=kind, compounding=compounding, publisher=publisher, real=real and "nominal" not in text)


def _completed(meaning: Meaning, column: Column, whole: Meaning) -> Meaning:
    if meaning.months is not None:
        meaning = replace(meaning, months=maturities.checked(meaning.months, column.name))
    if meaning.publisher or not (meaning.months or meaning.parameter):
        return meaning
    if meaning.parameter:
        return replace(meaning, compounding=meaning.compounding or whole.compounding)
    text = words(" ".join([column.name, *column.details]))
    compounding = _one_of(_COMPOUNDING, text)
    # Only bills, which have no coupons, are quoted at a discount.
    kind = "zero" if compounding == "discount" else _one_of(_KIND_IN_NAMES, text) or _one_of(_LIKE_PAR_IN_NAMES, text)
    if compounding is None and (kind in (None, whole.kind) or not whole.kind):
        compounding = whole.compounding
    if compounding == "discount" and ((meaning.months or 0) > _LONGEST_BILL_MONTHS or (kind or whole.kind) == "par"):
        compounding = None
    evidence = "the columns' labels" if kind else whole.publisher
    if compounding == "discount" and not (kind or whole.kind):
        kind = "zero"
        evidence = "the file's text"
    real = whole.real or bool(_REAL.search(text))
    return Meaning(meaning.months, kind or whole.kind, compounding, evidence, whole.usual_unit, real)


def _one_of(patterns: dict[str, str], text: str) -> str | None:
    found = [name for name, pattern in patterns.items() if re.search(pattern, text)]
    return found[0] if len(found) == 1 else None
