"""What a tape's statuses and signs mean: proposed by `init`, and held to afterwards."""

from typing import Any

import numpy as np
import pandas as pd

from pipelines.loans.labels import is_among, label_counts, label_key, label_keys
from pipelines.loans.meanings.status_words import Meaning, days_late, matters, meaning_of, unsettled
from pipelines.loans.tapes.behaviour_names import LATE
from pipelines.loans.tapes.periods import month_text
from pipelines.loans.tapes.settings import AMOUNTS, Tape
from pipelines.plumbing.errors import LoanlensError, quoted

_LEAST_ROWS, _MOST_CREDIT, _ALL_CREDIT = 5, 0.2, 0.95


def is_unsettled(statuses: pd.Series, tape: Tape) -> np.ndarray:
    """Whether each status is one whose meaning the settings leave open."""
    known = [*tape.closed, *tape.default.statuses, *(tape.open or []), *tape.status_days]
    is_new = ~is_among(statuses, known) & statuses.notna().to_numpy()
    if tape.open is None and not tape.status_days:
        is_new &= [meaning_of(str(status)).is_bad for status in statuses]
    return np.asarray(is_new)


def require_settled(statuses: pd.Series, ids: pd.Series, tape: Tape, *, defaulted: int) -> None:
    """Stop if these rows, whose statuses are unsettled, are of enough loans to matter."""
    rows = pd.DataFrame({"status": statuses, "loan": label_keys(ids)}).drop_duplicates()
    if matters(rows.loan.nunique(), defaulted):
        key, flag = ("status_days", "--status-days") if tape.status_days else ("open", "--good")
        raise LoanlensError(
            f"{unsettled(statuses.name, label_counts(rows.status))} List each under tape.{key}, "
            "tape.closed or tape.default.statuses, and refit (for init, give it as "
            f"{flag}, --closed or --bad)."
        )


def require_owed_as_positive(
    balances: pd.Series, days: np.ndarray, months: np.ndarray, tape: Tape
) -> None:
    """Credit balances are small, and rare among the loans that are late."""
    size, is_late = balances.abs().to_numpy(), days >= LATE
    is_credit = balances.to_numpy() < 0
    if not is_credit.any():
        return
    parts = pd.DataFrame({"size": size, "credit": size * is_credit, "rows": is_credit}, copy=False)
    whole = parts.groupby(months).sum()
    late = parts[is_late].groupby(months[is_late]).sum().reindex(whole.index)
    is_wrong = (late.credit > _MOST_CREDIT * late["size"]) & (late.rows >= _LEAST_ROWS)
    has_enough = (whole.rows >= _LEAST_ROWS) | (late.rows > 0)
    is_wrong |= (whole.credit > _ALL_CREDIT * whole["size"]) & has_enough
    if is_wrong.any():
        month, signs = is_wrong.idxmax(), ("positive", "negative")
        usual, found = signs[::-1] if "balance" in tape.negative else signs
        raise LoanlensError(
            f"The sign of {quoted(balances.name)} is in doubt: what is owed is taken to be "
            f"{usual}, but in {month_text(month)} {whole.rows[month]:,} balances are {found}. "
            "Export all with one sign. If that is negative, list balance under tape.negative."
        )


def negative_amounts(frame: pd.DataFrame, tape: Tape) -> list[str]:
    """The roles that a ledger writes as negative. Late loans show what owing looks like."""
    roles, found = tape.roles(), []
    is_late = frame.get(tape.days_past_due, np.zeros(len(frame))) >= LATE
    for role in [role for role in AMOUNTS if roles.get(role) in frame]:
        amounts = frame[roles[role]]
        amounts = amounts.where(np.isfinite(amounts))
        if ((role == "balance" and amounts[is_late].sum()) or amounts.sum()) < 0:
            found.append(role)
    return found


def with_statuses(said: dict[str, Any], rows: pd.DataFrame) -> dict[str, Any]:
    """What the user `said` of the section `tape`, with each status placed whose meaning is plain.

    `rows` has each one's `loan`, `status` and `days` past due, in the order of time.
    """
    default = said.get("default", {})
    closed, good = list(said.get("closed", [])), list(said.get("open", []))
    bad, least = list(default.get("statuses", [])), default.get("days_past_due", 90)
    keys = label_keys(rows.status)
    goes_on = keys != keys.groupby(rows.loan).transform("last")
    for rank, label in enumerate(label_counts(rows.status).index):
        meaning, has_it = meaning_of(label, default_days=least), keys == label_key(label)
        is_closed, is_good, is_bad = (
            label_key(label) in map(label_key, labels) for labels in (closed, good, bad)
        )
        if is_good:
            continue
        if not is_closed and meaning in (Meaning.REPAID, Meaning.WRITTEN_OFF, Meaning.NO_LOAN):
            closed.append(label)
            is_closed = True
        if meaning.is_bad or min(days_late(label) or [0]) >= least:
            bad += [] if is_bad else [label]
        elif not (is_closed or is_bad):
            # Its days past due say what such a loan is, or its later rows do.
            is_told = (rows.days[has_it] > 0).mean() > 0.8 or goes_on[has_it].mean() > 0.2
            good += [label] if meaning.is_good or rank == 0 or is_told else []
    return said | {"closed": closed, "open": good, "default": default | {"statuses": bad}}
