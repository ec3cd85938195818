"""Numbers as people write them: `$60,000.00`, `(1,200)`, `10.65%`, `36 months`, `1.234,5`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pipelines.loans.schema import DecimalMark

_CURRENCY = "[$\u20ac\u00a3\u00a5\u20b9]|usd|eur|gbp|chf"
_PERIOD = "months?|mos?|years?|yrs?|weeks?|days?"
_SPACE = "[ \u00a0\u202f\u2009]"
_GROUPER = "[ \u00a0\u202f\u2009'\u2019]"
_SIGN = "[-+(\u2212\u2013]"
_WRITTEN = (
    rf"^(?P<before>{_SIGN}?){_SPACE}*(?P<prefix>{_CURRENCY}|){_SPACE}*(?P<between>{_SIGN}?)"
    rf"(?P<digits>[.,]?[0-9](?:[0-9.,]|{_GROUPER}[0-9])*)(?:e(?P<exponent>[-+]?[0-9]{{1,3}}))?"
    rf"(?P<inside>\)?){_SPACE}*(?P<suffix>%|{_CURRENCY}|{_PERIOD}|)(?P<after>[-)]?)$"
)
_SIGNS = {"": 1.0, "+": 1.0, "-": -1.0, "\u2212": -1.0, "\u2013": -1.0, "()": -1.0}
_UNITS = {"usd": "$", "eur": "\u20ac", "gbp": "\u00a3", "mo": "month", "yr": "year"}
_INFINITIES = ("inf", "infinity", "\u221e", "1.#inf")
_WORDS = {"true": 1.0, "false": 0.0} | {
    sign + word: _SIGNS[sign] * np.inf for sign in ("", "+", "-") for word in _INFINITIES
}
# As pandas, Python and PostgreSQL write a duration, and as ISO 8601 does.
_DURATION = r"-?\d{1,9} [dD]ays?,? \+?\d\d?:\d\d:[\d.]+|P-?\d{1,9}DT\d\d?H\d\d?M[\d.]+S"
_PLAIN = r"-?[0-9]+(?:\.[0-9]+)?"


@dataclass(frozen=True)
class Numbers:
    """Each text's value under either decimal mark (NaN where it has none), and its unit."""

    readings: dict[DecimalMark, np.ndarray]
    units: np.ndarray


def read_numbers(texts: pd.Series) -> Numbers:
    """Read trimmed, non-blank texts. A percentage becomes a fraction, as in a spreadsheet.

    A duration such as `3 days 12:00:00` becomes a number of days.

    >>> read_numbers(pd.Series(["(1,200)", "10.65%", "1.234,5"])).readings["."].tolist()
    [-1200.0, 0.1065, nan]
    """
    point, comma = np.full((2, len(texts)), np.nan)
    units = np.full(len(texts), "", dtype=object)
    plain = texts.str.fullmatch(_PLAIN).to_numpy(bool)
    simple = texts[plain]
    point[plain] = _floats(simple)
    comma[plain] = np.where(simple.str.contains(".", regex=False), np.nan, point[plain])

    grouped = texts.str.fullmatch(r"-?[1-9][0-9]{0,2}\.[0-9]{3}").to_numpy(bool)
    might_be = texts.str.contains("[0-9]") | texts.str.lower().isin(_WORDS)
    rest = (~plain | grouped) & might_be.to_numpy(bool)
    if rest.any():
        point[rest], comma[rest], units[rest] = _read_decorated(texts[rest].str.lower())
    if (timed := texts.str.fullmatch(_DURATION).to_numpy(bool)).any():
        spans = pd.to_timedelta(texts[timed], errors="coerce")
        point[timed] = comma[timed] = spans / pd.Timedelta(days=1)
        units[timed] = "day"
    return Numbers({".": point, ",": comma}, units)


def plain_decimals(texts: pd.Series) -> pd.Series:
    """Decimals without the zeros that their column's scale adds, so that 1 is 1 in every file.

    >>> plain_decimals(pd.Series(["0E-10", "10.0000000000", "2.50", "1.234000"])).tolist()
    ['0', '10', '2.5', '1.2340']
    """
    texts = texts.str.replace(r"^-?0E[-+]\d+$", "0", regex=True)
    texts = texts.str.replace(r"^(-?\d+)(?:\.0+|(\.\d*[1-9])0+)$", r"\1\2", regex=True)
    # A fourth decimal keeps 1.234 from being taken for a thousand and more.
    return texts.mask(texts.str.contains(r"\.\d{3}$"), texts + "0")


def _read_decorated(texts: pd.Series) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    matches = pc.extract_regex(pa.array(texts, pa.large_string()), _WRITTEN)
    parts = pa.table({"m": matches}).flatten().to_pandas().rename(columns=lambda name: name[2:])
    parts = parts.fillna("")
    sign = (parts.before + parts.between + parts.inside + parts.after).map(_SIGNS).to_numpy(float)
    unit = (parts.prefix + parts.suffix).str.replace(r"s$", "", regex=True).replace(_UNITS)
    sign = np.where((parts.prefix != "") & (parts.suffix != ""), np.nan, sign)
    # Shifting the exponent keeps 10.65% equal to 0.1065, which dividing by 100 would not.
    power = _floats(parts.exponent.replace("", "0")).astype(int) - 2 * (unit == "%").to_numpy()
    exponent = "e" + pd.Series(power).astype("str")
    words = texts.map(_WORDS).to_numpy(float)

    def reading(mark: str, other: str) -> np.ndarray:
        group = f"(?:[{other}]|{_GROUPER})"
        thousands = rf"[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+"
        lakhs = rf"[1-9][0-9]?(?:{group}[0-9]{{2}})+{group}[0-9]{{3}}"
        whole = f"[0-9]*|{thousands}|{lakhs}"
        valid = parts.digits.str.fullmatch(rf"(?:{whole})(?:[{mark}][0-9]*)?")
        valid &= parts.digits != ""
        digits = parts.digits.str.replace(group, "", regex=True).str.replace(",", ".")
        values = _floats((digits + exponent).where(valid)) * sign
        return np.where(np.isnan(words), values, words)

    return reading(".", ","), reading(",", "."), unit.to_numpy(object)


def _floats(texts: pd.Series) -> np.ndarray:
    return np.asarray(pa.array(texts, pa.large_string()).cast(pa.float64()), dtype=float)
