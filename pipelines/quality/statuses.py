"""Which of a file's statuses are good, given those that the user has called bad."""

import re

import pandas as pd

from pipelines.errors import LoanlensError, listed, quoted
from pipelines.loans.labels import is_among, label_key, label_keys
from pipelines.loans.spec import LoanSpec
from pipelines.progress import log

_MOST_STATUSES = 20
_NEGATIONS = {"no", "non", "not", "never", "without", "pre"}


def good_statuses(status: pd.Series, draft: LoanSpec) -> list[str] | None:
    """None if there are too many to list. A status that is not listed goes to quarantine."""
    outcome, panel = draft.outcome, draft.panel
    prepaid = [label for event in panel.events.values() for label in event.labels] if panel else []
    wanted = [*outcome.bad, *prepaid]
    labels = status[~label_keys(status).duplicated()].dropna()
    labels = labels[~is_among(labels, outcome.exclude)]
    is_wanted = is_among(labels, wanted)
    if absent := [label for label in wanted if not is_among(labels, [label]).any()]:
        raise LoanlensError(
            f"No loan has {listed(absent)} in {quoted(status.name)}"
            f"{'' if is_wanted.any() else ', so the outcome has one class'}. "
            f"Its values are {listed(labels)}."
        )
    if is_wanted.all() and not (status.hasnans and (panel or outcome.blank == "good")):
        blanks = " If a blank means good, give --blank-status good." if status.hasnans else ""
        raise LoanlensError(
            f"The outcome has one class: every loan with a status has {listed(wanted)} in "
            f"{quoted(status.name)}.{blanks}"
        )
    if outcome.good:
        return outcome.good
    good = sorted(labels[~is_wanted])
    if near := [label for label in good if any(_resembles(label, bad) for bad in wanted)]:
        log.warning(
            f"{listed(near)} may be a bad status, so its loans go to quarantine. Say which it "
            "is with --bad, --good or --exclude."
        )
    good = [label for label in good if label not in near]
    return good if 0 < len(good) <= _MOST_STATUSES else None


def _resembles(label: str, bad: str) -> bool:
    """
    >>> [_resembles(label, "Default") for label in ("default.", "Status: Default", "Non-default")]
    [True, True, False]
    """
    words, bad_words = (re.findall(r"[^\W_]+", label_key(text)) for text in (label, bad))
    if not any(map(str.isalpha, bad)):
        return False
    if "".join(words) == "".join(bad_words):
        return True
    # A code such as D is found in any status by chance.
    for start in range(len(words)) if len(bad) > 3 else ():
        if words[start : start + len(bad_words)] == bad_words:
            return not _NEGATIONS & {*words[max(start - 2, 0) : start], *words[-1:]}
    return False
