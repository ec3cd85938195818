"""The columns that name a loan and its borrower, told by their names and their repeats."""

import re

import pandas as pd

from pipelines.loans.parsing.inference import is_id_name
from pipelines.plumbing.errors import LoanlensError, quoted
from pipelines.quality.leaks.naming import spoken

_LOAN = r"id|(loan|account|acct|contract) ?(id|number|no|nr|key)"
_BORROWER = (
    r"(borrower|customer|cust|client|member|applicant|person|obligor) ?(id|number|no|nr|key)"
)
_LEAST_BORROWERS = 30


def likely_id(loans: pd.DataFrame) -> str | None:
    """The first column that is named like an id, and tells all but a few loans apart."""
    for name, values in loans.items():
        is_shared = re.fullmatch(_BORROWER, spoken(name)) and values.nunique() < values.count()
        is_id = is_id_name(name) and values.dtype != float and not is_shared
        if is_id and values.nunique() >= 0.98 * len(values):
            return str(name)
    return None


def likely_borrower(loans: pd.DataFrame) -> str | None:
    """The first column that is named like a borrower's id, and that some of the loans share."""
    for name, values in loans.items():
        is_named = re.fullmatch(_BORROWER, spoken(name))
        if is_named and _LEAST_BORROWERS <= values.nunique() < values.count():
            return str(name)
    return None


def require_one_row_a_loan(frame: pd.DataFrame, loan_id: str | None) -> None:
    for name, values in frame.items():
        is_loan_id = name == loan_id or re.fullmatch(_LOAN, spoken(name))
        if is_loan_id and 0 < 2 * values.nunique() <= values.count():
            raise LoanlensError(
                f"Each {quoted(name)} has {values.count() / values.nunique():.0f} rows on average, "
                "so a row seems to be a loan in one period, and not a loan. For a tape, give --id, "
                "--period and --days-past-due. For a prepayment panel, give --id, --period and "
                "--prepaid. If each row is a loan and that column names its borrower, give it as "
                "--borrower."
            )
