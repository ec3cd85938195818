"""Columns that a lender may not score, or cannot know when it decides, told by their names."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from pipelines.quality.leaks.naming import spoken

_PERSON = r"((co ?)?(borrower|applicant)|customer|cust|client|person|holder|owner|main|primary)"
_AGE = (
    rf"({_PERSON} (s )?)*age( (in )?(years?|yrs?)| group| band| range| bucket| class| cat(egory)?"
    rf"| at (application|original|entry)| of( the)? {_PERSON}| {_PERSON})?( \d)?|alter|edad"
    r"|.*\b(birth(day|date|year)?|dob|yob|born)\b.*"
)
_OTHER_TRAITS = (
    r"sex[eo]?|gender|geschlecht|female|male|pregnan\w+|orientation"
    r"|marriage|marital\w*|married|(family|civil|personal) status"
    r"|race|racial|ethnic\w*|hispanic|skin colou?r|caste|religio\w+"
    r"|nationality|national origin|citizen\w*|foreign worker|immigra\w+"
    r"|disabilit(y|ies)|disabled|public assistance"
)
_SET_BY_LENDER = (
    r"((annual|loan|note|nominal|effective|contract|offered|lender|borrower|original) )*"
    r"((interest )?rate|interest|apr|coupon|margin|spread|yield|pricing|price tier)"
    r"( (pct|percent|pa))?"
    r"|((loan|lender|internal|risk|credit|prosper) )*((sub ?)?grade|rating)( (alpha|numeric))?"
    r"|(risk|pricing) (band|tier|class)"
    r"|(monthly |loan )*instalment( amount)?|monthly (loan )?payment|(amount )?annuity"
)
_BORROWER = (
    r"(borrower|customer|cust|client|member|applicant|person|obligor) ?(id|number|no|nr|key)"
)
_YEAR = 365.25
ELDERLY = 62
"""The age from which Regulation B protects applicants in the United States."""


def is_age(name: str) -> bool:
    """Of a person, and not of a loan, an account or a business.

    >>> [is_age(name) for name in ("AGE", "person_age", "DAYS_BIRTH", "loan_age", "CLAGE")]
    [True, True, True, False, False]
    """
    return bool(re.fullmatch(_AGE, spoken(name)))


def protected_among(names: Iterable[str]) -> list[str]:
    """
    >>> protected_among(["CODE_GENDER", "MARRIAGE", "Sussex", "credit_age_months", "income"])
    ['CODE_GENDER', 'MARRIAGE']
    """
    return [n for n in names if is_age(n) or re.search(rf"\b({_OTHER_TRAITS})\b", spoken(n))]


def set_by_lender_among(names: Iterable[str]) -> list[str]:
    """
    >>> set_by_lender_among(["int_rate", "sub_grade", "unemployment_rate", "BorrowerAPR"])
    ['int_rate', 'sub_grade', 'BorrowerAPR']
    """
    return [name for name in names if re.fullmatch(_SET_BY_LENDER, spoken(name))]


def is_borrower_id(name: str) -> bool:
    return bool(re.fullmatch(_BORROWER, spoken(name)))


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
