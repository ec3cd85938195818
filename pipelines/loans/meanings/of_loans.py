"""What each status of a loan file or a panel means: proposed by `init`, and held to afterwards."""

import re

import pandas as pd

from pipelines.loans.labels import is_among, label_counts, label_key
from pipelines.loans.meanings.status_words import Meaning, days_late, matters, meaning_of, unsettled
from pipelines.loans.outcomes import Outcome, has_default_date, lapsed_defaults
from pipelines.loans.spec import LoanSpec
from pipelines.plumbing.errors import LoanlensError, listed, quoted

_MOST_BLANK, _MOST_CURED, _MOSTLY = 0.05, 0.05, 0.8


def settled_statuses(frame: pd.DataFrame, draft: LoanSpec) -> Outcome:
    """The draft's outcome with each status placed. It stops where a wrong guess would matter."""
    outcome, status = draft.outcome, frame[draft.outcome.target]
    labels = label_counts(status).index
    labels = labels[~is_among(labels, outcome.exclude)]
    if not draft.preset:
        _require_two_classes(status, labels, draft)
    others = labels[~is_among(labels, draft.event_statuses)]
    placed = {"bad": [*outcome.bad], "good": [*(outcome.good or [])], "exclude": [*outcome.exclude]}
    for label in sorted(others[~is_among(others, placed["good"])]):
        if key := _proposal(label, others, frame, draft):
            placed[key].append(label)
    outcome = outcome.model_copy(update=placed | {"good": placed["good"] or None})
    draft = draft.model_copy(update={"outcome": outcome})
    if questions := open_questions(frame, draft):
        raise LoanlensError(questions[0])
    if not (draft.panel or outcome.blank) and status.isna().mean() > _MOST_BLANK:
        raise LoanlensError(
            f"{quoted(status.name)} is blank for {status.isna().sum():,} loans "
            f"({status.isna().mean():.0%}). If those are good loans, give --blank-status good. If "
            "their outcome is not known, give --blank-status exclude."
        )
    return outcome


def open_questions(frame: pd.DataFrame, spec: LoanSpec) -> list[str]:
    """What the settings leave open of these loans' statuses, where the answer moves the PDs."""
    outcome, status, questions = spec.outcome, frame[spec.outcome.target], []
    counts, events = label_counts(status), int(is_among(status, spec.event_statuses).sum())
    listed_ones = [*spec.event_statuses, *outcome.exclude, *(outcome.good or [])]
    unlisted = counts[~is_among(counts.index, listed_ones)]
    if outcome.good is None and not spec.panel:
        # With no list of good statuses all others are good, unless their words say otherwise.
        meanings = map(meaning_of, unlisted.index)
        unlisted = unlisted[[not one.is_good and one is not Meaning.UNKNOWN for one in meanings]]
    if matters(int(unlisted.sum()), events):
        more = " A prepayment belongs under panel.events (--prepaid)." if spec.panel else ""
        questions.append(
            f"{unsettled(status.name, unlisted)} List each under outcome.bad, good or exclude (for "
            f"init, give it as --bad, --good or --exclude).{more}"
        )
    if spec.has_default_dates and outcome.cured is None:
        cured = status[lapsed_defaults(frame, outcome)]
        if len(cured) > max(2, _MOST_CURED * events):
            questions.append(
                f"{len(cured):,} loans with the good status {listed(cured.unique())} have a date "
                f"in {quoted(outcome.event_date)}, beside {events:,} with a bad one. If they "
                "defaulted and were cured, set outcome.cured to bad; if the date means no "
                "default, set it to good (for init, --cured)."
            )
    return questions


def _require_two_classes(status: pd.Series, labels: pd.Index, draft: LoanSpec) -> None:
    """`labels` are the statuses that occur and are not excluded."""
    outcome, wanted = draft.outcome, draft.event_statuses
    is_wanted = is_among(labels, wanted)
    if absent := [label for label in wanted if not is_among(labels, [label]).any()]:
        raise LoanlensError(
            f"No loan has {listed(absent)} in {quoted(status.name)}"
            f"{'' if is_wanted.any() else ', so the outcome has one class'}. "
            f"Its values are {listed(labels)}."
        )
    if is_wanted.all() and not (status.hasnans and (draft.panel or outcome.blank == "good")):
        blanks = " If a blank means good, give --blank-status good." if status.hasnans else ""
        raise LoanlensError(
            f"The outcome has one class: every loan with a status has {listed(wanted)} in "
            f"{quoted(status.name)}.{blanks}"
        )


def _proposal(label: str, others: pd.Index, frame: pd.DataFrame, draft: LoanSpec) -> str | None:
    """The list that a status belongs in, if that is plain. `others` start with the commonest."""
    outcome, status = draft.outcome, frame[draft.outcome.target]
    # A user who calls 60 days late a default means 75 days too.
    mildest = [days[0] for bad in outcome.bad if (days := days_late(bad))]
    meaning = meaning_of(label, default_days=int(min([90, *mildest])))
    blanks_are_good = status.hasnans and (outcome.blank == "good" or bool(draft.panel))
    if len(others) == 1 and not blanks_are_good:
        return "good"
    if any(_letters(label) == _letters(bad) for bad in outcome.bad):
        meaning = Meaning.DEFAULT
    if draft.panel and not meaning.is_bad and _loans_go_on(label, frame, draft):
        return "good"
    if meaning is Meaning.NO_LOAN:
        return "exclude"
    if meaning.is_good:
        # In a panel, a repayment may be the very prepayment that is to be predicted.
        return None if draft.panel and meaning is Meaning.REPAID else "good"
    if meaning is Meaning.UNKNOWN:
        # The commonest status is that of the healthy loans, unless those have another.
        is_named = any(meaning_of(other) in (Meaning.RUNNING, Meaning.GOOD) for other in others)
        return "good" if label == others[0] and not (is_named or blanks_are_good) else None
    if draft.has_default_dates:
        is_dated = has_default_date(frame, outcome)[is_among(status, [label])]
        is_plain = meaning is not Meaning.DOUBT and is_dated.mean() >= _MOSTLY
        return "bad" if is_plain else None
    return "bad" if meaning.is_bad else None


def _loans_go_on(label: str, rows: pd.DataFrame, spec: LoanSpec) -> bool:
    """Whether most of a panel's rows with this status are not their loan's last."""
    periods = rows[spec.date_column]
    goes_on = periods < periods.groupby(rows[spec.outcome.id]).transform("max")
    return bool(goes_on[is_among(rows[spec.outcome.target], [label])].mean() > 0.5)


def _letters(label: str) -> str:
    return re.sub(r"[\W_]", "", label_key(label)) if any(map(str.isalpha, label)) else label
