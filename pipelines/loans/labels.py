"""When two spellings are the same column name or the same category."""

import re
import unicodedata
from collections.abc import Iterable
from string import ascii_lowercase

import numpy as np
import pandas as pd

from pipelines.plumbing.errors import LoanlensError, listed, quoted, suggestion

BLANK_TEXT = ("", "n/a", "na", "#n/a", "null", "nan", "<na>", "nat", "\\n")
# SAS and Stata have 27 further kinds of missing number.
_MISSING_CODES = tuple(f".{letter}" for letter in f"{ascii_lowercase}_")
# "None" and "-" can be categories, but they are never a number or a date.
BLANK_VALUE = (
    *BLANK_TEXT,
    *("none", "-", "--", "\u2013", "\u2014", "?", ".", "n.a.", "missing"),
    *_MISSING_CODES,
)

# Three zeros may be a thousand. More are a database's decimals, of which zero is written 0E-10.
_CODE = re.compile(r"([-+]?)0*(\d+)(?:[.,]0{1,2}|\.0{4,}|(?<=^0)e-\d+)?")


def caseless(text: str) -> str:
    """Without case or width. It goes letter by letter, so that the exports can do the same."""
    if text.isascii():
        return text.lower()
    apart = "".join(unicodedata.normalize("NFKD", letter) for letter in text).casefold()
    return unicodedata.normalize("NFKC", apart).casefold()


def _folded(text: str) -> str:
    return " ".join(caseless(text).split())


def name_key(name: object) -> str:
    """
    >>> name_key(" Loan Amount") == name_key("loan_amount")
    True
    """
    return "_".join(_folded(str(name).replace("_", " ")).split())


def name_words(name: str) -> list[str]:
    """
    >>> name_words("ChgOffDate_2"), name_words("ISSUE_D")
    (['chg', 'off', 'date'], ['issue', 'd'])
    """
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]


def label_key(label: object) -> str:
    """Ignore case and padding, and whatever a spreadsheet does to a code or a flag.

    >>> [label_key(label) for label in (" Charged  OFF", "007", 7.0, True)]
    ['charged off', '7', '7', '1']
    """
    key = _folded(str(label))
    if code := _CODE.fullmatch(key):
        return code[1].strip("+") + code[2]
    return {"true": "1", "false": "0"}.get(key, key)


def label_keys(values: pd.Series) -> pd.Series:
    """`label_key` of each value; blanks stay blank."""
    codes, distinct = pd.factorize(values)
    keys = pd.array([label_key(label) for label in distinct], dtype="str")
    return pd.Series(keys.take(codes, allow_fill=True), index=values.index)


def label_counts(values: pd.Series) -> pd.Series:
    """How often each label occurs, under its commonest spelling. The commonest comes first."""
    counts = values.value_counts()
    keys = label_keys(counts.index.to_series())
    return counts.groupby(keys).transform("sum")[~keys.duplicated()].sort_values(ascending=False)


def is_among(values: pd.Series | pd.Index, labels: Iterable[object]) -> np.ndarray:
    """Whether each value is one of the labels, in any spelling. A blank never is."""
    return label_keys(pd.Series(values)).isin(set(map(label_key, labels))).to_numpy(copy=True)


def match_names(wanted: Iterable[str], present: Iterable[object]) -> dict[str, object]:
    """For each wanted name that is present, the spelling it is present under."""
    names = list(present)
    spellings: dict[str, list[object]] = {}
    for name in names:
        spellings.setdefault(name_key(name), []).append(name)
    found = {}
    for wish in wanted:
        options = spellings.get(name_key(wish), [])
        options = [name for name in options if name == wish] or options
        if len(options) > 1:
            raise LoanlensError(
                f"More than one column is named {quoted(wish)}. Rename or remove the others."
            )
        if options:
            found[wish] = options[0]
    return found


def require_names(
    wanted: Iterable[str], present: Iterable[object], *, where: str
) -> dict[str, object]:
    """Like `match_names`, but a missing column is an error that names it."""
    wishes, names = list(wanted), [*present]
    found = match_names(wishes, names)
    if missing := [wish for wish in wishes if wish not in found]:
        spare = [str(name) for name in names if name not in found.values()]
        hint = suggestion(missing[0], spare) or f" Its columns are {listed(names)}."
        raise LoanlensError(f"{where} has no column {listed(missing)}.{hint}")
    return found
