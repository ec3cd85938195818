"""Columns that a lender may not score, or cannot know when it decides, told by their names."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

from pipelines.quality import trait_words as words
from pipelines.quality.leaks.naming import spoken

_SET_BY_LENDER = (
    r"((annual|loan|note|nominal|effective|contract|offered|lender|borrower|original) )*"
    r"((interest )?rate|interest|apr|coupon|margin|spread|yield|pricing|price tier)"
    r"( (pct|percent|pa))?"
    r"|((loan|lender|internal|risk|credit|prosper) )*((sub ?)?grade|rating)( (alpha|numeric))?"
    r"|(risk|pricing) (band|tier|class)"
    r"|(monthly |loan )*instalment( amount)?|monthly (loan )?payment|(amount )?annuity"
)
_ACCENTS = re.compile("[\u0300-\u036f\u064b-\u065f]")
_PLAIN_LETTERS = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "\u0131": "i", "æ": "ae", "ß": "ss"})
_LEAST_AGES = 50
_YEAR = 365.25
ELDERLY = 62
"""The age from which Regulation B protects applicants in the United States."""


def is_age(name: str) -> bool:
    """Of a person, and not of a loan, an account or a business.

    >>> [is_age(name) for name in ("AGE", "person_age", "DAYS_BIRTH", "loan_age", "CLAGE")]
    [True, True, True, False, False]
    """
    text = _plain_words(name)
    is_of_birth = _has(text, words.BIRTH, words.BIRTH_WITHIN)
    return is_of_birth or _is_a_persons(text, words.AGE, words.AGE_WITHIN)


def looks_like_ages(name: str, values: pd.Series) -> bool:
    """Whether a column seems to hold adults' ages in years, whatever it is called.

    Parameters
    ----------
    name
        The column's name. One that speaks of a term, a score, a vehicle or the like settles it.
    values
        Its values. Ages are whole, start at adulthood, reach old age, and favour no round number.
    """
    text = _plain_words(name)
    is_other = _has(text, words.MEASURE, words.MEASURE_WITHIN) or _is_a_things(text)
    if (is_other and not is_age(name)) or not pd.api.types.is_numeric_dtype(values):
        return False
    known = values.dropna().astype(float)
    # A few codes, such as 0 or 999 for an unknown age, do not make it something else.
    is_common = known.map(known.value_counts()) >= 0.005 * len(known)
    known = known[~(known.isin([-999, -99, -9, -1, 0, 99, 999, 9999]) & is_common)]
    if len(known) < max(_LEAST_AGES, 0.8 * values.count()) or (known % 1 != 0).any():
        return False
    young, middle, old = known.quantile([0.01, 0.5, 0.99])
    inner = known[known.between(young, old, inclusive="neither")]
    return bool(
        known.between(17, 100).mean() >= 0.998
        and young <= 30
        and 25 <= middle <= 58
        and 50 <= old <= 92
        and inner.nunique() >= 0.6 * min(old - young, len(inner) / 2)
        # Terms and limits heap on multiples of five or six.
        and max((inner % step == 0).mean() for step in (5, 6)) < 0.35
    )


def protected_among(names: Iterable[str]) -> list[str]:
    """
    >>> protected_among(["CODE_GENDER", "MARRIAGE", "Sussex", "credit_age_months", "income"])
    ['CODE_GENDER', 'MARRIAGE']
    """
    return [
        name
        for name in names
        if is_age(name)
        or _has(_plain_words(name), words.OTHER_TRAITS, words.OTHER_TRAITS_WITHIN)
        or _is_a_persons(_plain_words(name), words.TRAITS_OF_A_PERSON)
    ]


def set_by_lender_among(names: Iterable[str]) -> list[str]:
    """
    >>> set_by_lender_among(["int_rate", "sub_grade", "unemployment_rate", "BorrowerAPR"])
    ['int_rate', 'sub_grade', 'BorrowerAPR']
    """
    return [name for name in names if re.fullmatch(_SET_BY_LENDER, spoken(name))]


def years_of_age(name: str, values: pd.Series, on: pd.Series) -> pd.Series | None:
    """Whole years on the dates `on`, from an age in years or days, or a date or year of birth.

    None if the column is no age, or holds bands or codes.
    """
    if not is_age(name) or values.isna().all():
        return None
    if values.dtype.kind == "M":
        is_before_birthday = on.dt.month * 100 + on.dt.day < values.dt.month * 100 + values.dt.day
        return (on.dt.year - values.dt.year - is_before_birthday).astype(float)
    if values.dtype != float:
        return None
    usual = abs(values.median())
    if 16 <= usual <= 100:
        return np.floor(values.abs())
    if 1900 <= usual <= 2100:
        return on.dt.year - values
    return np.floor(values.abs() / _YEAR) if 16 * _YEAR <= usual <= 100 * _YEAR else None


def age_bands(years: pd.Series) -> pd.Categorical:
    names = ["under 25", "25 to 39", f"40 to {ELDERLY - 1}", f"{ELDERLY} and over", "(blank)"]
    band = np.where(years.isna(), 4, np.searchsorted([25, 40, ELDERLY], years, side="right"))
    return pd.Categorical.from_codes(band, names)


def _plain_words(name: str) -> str:
    """The name's words in lower case and without accents, in any script.

    >>> _plain_words("KundensÅlder2"), _plain_words("DATE_DE_NAISSANCE")
    ('kundens alder 2', 'date de naissance')
    """
    bare = unicodedata.normalize("NFC", _ACCENTS.sub("", unicodedata.normalize("NFKD", name)))
    # Marks are the vowels of Indian scripts, and so belong to their words.
    kinds = "".join(
        {"Lu": "A", "Nd": "0"}.get(kind, "a" if kind[0] in "LM" or letter == "%" else " ")
        for letter, kind in zip(bare, map(unicodedata.category, bare), strict=True)
    )
    found = (bare[word.start() : word.end()] for word in re.finditer("A?a+|A+(?!a)|0+", kinds))
    return " ".join(found).lower().translate(_PLAIN_LETTERS)


def _has(text: str, whole: str, within: str = "(?!)") -> bool:
    whole = re.sub(r" \??", " ?", whole)
    return re.search(rf"(?<!\S)({whole})(?!\S)|{within}", text) is not None


def _is_a_things(text: str) -> bool:
    """The age of a business is, but not that of its owner, nor the age at the loan's start."""
    subject = re.sub(rf" ({words.WHEN}) .*|.*[时時]", "", text)
    owners = rf"\w*({words.OWNER})|({words.PERSON})( s)? age"
    is_owners = _has(subject, owners, words.OWNER_WITHIN)
    return _has(subject, words.THING, words.THING_WITHIN) and not is_owners


def _is_a_persons(text: str, trait: str, within: str = "(?!)") -> bool:
    """Whether the trait is named, and the other words name a person or add only detail."""
    if _is_a_things(text):
        return False
    # A person's word may have an ending, and words may be joined, as in "Kundenalter".
    person = rf"({words.PERSON})\S{{0,3}}"
    joined = rf"({person}|{words.DETAIL})*({trait})((del?|do|du)?{person}|(in)?({words.DETAIL}))*"
    others = [
        word
        for word in re.sub(rf" ({words.WHEN}) .*", "", text).split()
        if len(word) > 3 and not re.fullmatch(rf"{joined}|{words.DETAIL}|\d+", word)
    ]
    is_named = _has(text, joined) and (not others or _has(text, rf"\w*{person}"))
    return is_named or re.search(within, text) is not None
