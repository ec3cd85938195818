"""Loans that were sent to a served model, read as `score` would read them from a file."""

import numpy as np
import pandas as pd

from pipelines.loans.parsing.conventions import conform
from pipelines.production.scorer import Scorer


def as_in_a_file(loans: pd.DataFrame, scorer: Scorer) -> pd.DataFrame:
    """The loans, with numbers and dates read by the conventions of the lender's files.

    Saved MLflow models call this, so its name and its arguments stay.

    Parameters
    ----------
    loans
        As MLflow hands them over. A column that is missing is left for the scorer to name.
    scorer
        Its policy says how this lender writes numbers and dates.
    """
    written = {
        name: column
        for name, column in scorer.schema.items()
        if name in loans and column.type != "text" and loans[name].dtype.kind not in "Mm"
    }
    kinds = {name: column.type for name, column in written.items()}
    typed = conform(
        loans, kinds, where="The request", known=written, usual=scorer.policy.usual_format
    )
    loans = loans.copy()
    for name, values in typed.items():
        loans[name] = _as_sent(values.to_numpy()) if kinds[name] == "number" else values.array
    return loans


def _as_sent(values: np.ndarray) -> np.ndarray:
    """MLflow widens a float32 0.7 to 0.699999988079071, which can lie in the bin below."""
    values = values.copy()
    with np.errstate(over="ignore"):
        narrow = values.astype(np.float32)
    for row in np.flatnonzero((narrow == values) & (values != values.round())):
        # Nine digits tell any two float32 apart, so nobody wrote a longer one out.
        if float(f"{values[row]:.9g}") != values[row]:
            values[row] = float(str(narrow[row]))
    return values
