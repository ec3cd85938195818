"""The features that a tape gives: their names, their words and their directions."""

from pipelines.loans.tapes.settings import Tape

WINDOWS, LATE = (3, 6, 12), 30
"""In months, and the days past due from which a month counts as late."""
DAYS, AGE, REMAINING = "dpd_now", "months_on_book", "months_remaining"
LATELY, DORMANT = "dpd_worst_6m", "is_dormant"
ON_SCHEDULE = {
    "balance_change_3m": "behind_schedule_3m",
    "payment_share_now": "payment_of_due_now",
    "payment_share_6m": "payment_of_due_6m",
}
"""For a loan with a term, what takes the place of each feature that a long term would distort."""


def behaviour_labels(tape: Tape) -> dict[str, str]:
    """The features that this tape has the columns for, with their words."""
    labels = {AGE: "Time since the loan was opened", "has_defaulted": "An earlier default"}
    if tape.days_past_due or tape.status_days:
        labels |= {DAYS: "Days past due", "months_since_late": "Time since a late payment"}
        labels["months_up_to_date"] = "Months in a row with nothing past due"
        for months in WINDOWS:
            span = f"in the last {months} months"
            labels[f"dpd_worst_{months}m"] = f"Worst arrears {span}"
            labels[f"late_months_{months}m"] = f"Months 30 days or more past due {span}"
            labels[f"past_due_share_{months}m"] = f"Share of months past due {span}"
        labels |= {
            "dpd_worst_ever": "Worst arrears so far",
            "late_months_ever": "Months 30 days or more past due so far",
            "past_due_share_ever": "Share of months past due so far",
            "clean_months_ever": "Months with nothing past due so far",
            "dpd_changes_ever": "Changes in the arrears so far",
        }
    if not (tape.term or tape.maturity):
        labels[DORMANT] = "A year without activity"
    else:
        labels[REMAINING] = "Remaining term"
    if tape.balance:
        labels["balance_change_3m"] = "Change in the balance over 3 months"
    if tape.limit:
        labels["limit_use_now"] = "Use of the limit"
        labels["limit_use_6m"] = "Use of the limit over 6 months"
    if tape.payment:
        labels["payment_share_now"] = "Payment against the balance"
        labels["payment_share_6m"] = "Payments against the balance over 6 months"
    if REMAINING in labels and tape.balance:
        labels["behind_schedule_3m"] = "Balance against its schedule over 3 months"
    if REMAINING in labels and tape.payment:
        labels["payment_of_due_now"] = "Payment against the instalment"
        labels["payment_of_due_6m"] = "Payments against the instalments over 6 months"
    return labels


def usual_behaviour(tape: Tape) -> list[str]:
    """The features of `behaviour_labels` that a new portfolio with this `tape` uses."""
    labels = behaviour_labels(tape)
    return [name for name in labels if ON_SCHEDULE.get(name) not in labels]


def made_from(tape: Tape) -> dict[str, list[str]]:
    """By a column that an application may give, the features that are computed from it."""
    features = {
        tape.limit: ["limit_use_now", "limit_use_6m"],
        tape.term or tape.maturity: [REMAINING, *ON_SCHEDULE.values()],
    }
    return {column: names for column, names in features.items() if column}


def behaviour_directions(tape: Tape) -> dict[str, int]:
    """Worse arrears never lower the PD."""
    rising = ("dpd_now", "dpd_worst", "late_months_", "has_defaulted")
    found = {name: 1 for name in behaviour_labels(tape) if name.startswith(rising)}
    return found | ({"months_since_late": -1} if DAYS in found else {})
