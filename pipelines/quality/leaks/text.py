"""Signs that free text was written, or added to, after the decision."""

from collections import Counter
from itertools import compress

import numpy as np
import pandas as pd

from pipelines.features.text.words import words_of
from pipelines.loans.derived import month_number
from pipelines.loans.parsing.dates import read_dates
from pipelines.plumbing.errors import quoted

_DATE = r"\b(\d{4}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d\d(?:\d\d)?)\b"
_LEAST_LOANS, _BAD_SHARE, _LATER_SHARE = 20, 0.9, 0.05


def text_leak(values: pd.Series, bad: np.ndarray, origination: pd.Series | None) -> str:
    """Why this text is suspect, or nothing."""
    texts = words_of(values)
    loans = Counter(word for words in texts for word in set(words))
    bads = Counter(word for words in compress(texts, bad) for word in set(words))
    for word, count in sorted(bads.items(), key=lambda item: (-item[1], item[0])):
        is_beyond_chance = loans[word] * (1 - bad.mean()) >= _LEAST_LOANS
        if is_beyond_chance and count >= _BAD_SHARE * loans[word]:
            marked = f"{count:,} of {loans[word]:,} loans with {quoted(word)}"
            return f"gives the outcome away: {marked} are bad"
    if origination is None or (share := later_share(values, origination)) <= _LATER_SHARE:
        return ""
    return f"holds a date after origination in {share:.0%} of its texts"


def later_share(values: pd.Series, origination: pd.Series) -> float:
    """Of the texts, those with a date that is past the month of origination however it is read."""
    found = values.dropna().str.extractall(_DATE)[0]
    if found.empty:
        return 0.0
    readings = pd.DataFrame(read_dates(found, today=pd.Timestamp.today().date()))
    rows = found.index.get_level_values(0)
    earliest = readings[["dmy", "mdy"]].min(axis=1).set_axis(rows)
    is_later = month_number(earliest).to_numpy() > month_number(origination)[rows].to_numpy()
    return float(rows[is_later].nunique() / values.count())
