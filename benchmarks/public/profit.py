"""What Lending Club's next loans returned, where a refit's expected profit chose among them."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import LOANLENS, command
from benchmarks.tables import DATA

LOANS, MONTHS = DATA / "lending_club/loans_2007_2011.csv.gz", ("2010-06", "2010-12", "2011-06")


def measure() -> Iterator[list[str]]:
    months = []
    for month in MONTHS:
        with tempfile.TemporaryDirectory() as scratch:
            months.append(returns(scored_after(month, Path(scratch))))
    for title, figures in pd.DataFrame(months).items():
        yield [str(title), *(f"{figure:.1%}" for figure in (*figures, figures.mean()))]


def scored_after(month: str, root: Path) -> pd.DataFrame:
    """The loans of the next six months, as the champion of a first refit at `month` scores them."""
    command(LOANLENS, "init", ".", f"--loans={LOANS}", "--preset=lending-club", cwd=root)
    command(LOANLENS, "refit", f"--month={month}", cwd=root)
    loans = pd.read_csv(LOANS, dtype="str", keep_default_na=False)
    is_next = loans.issue_d.str[:7].between(str(pd.Period(month) + 1), str(pd.Period(month) + 6))
    loans[is_next & ~loans.loan_status.str.startswith("Does not")].to_csv(root / "next.csv")
    names = "funded_amnt", "total_pymnt", "collection_recovery_fee", "int_rate"
    kept = [f"--keep={name}" for name in names]
    command(LOANLENS, "score", "next.csv", "--out=scores.csv", *kept, cwd=root)
    return pd.read_csv(root / "scores.csv")


def returns(loans: pd.DataFrame) -> dict[str, float]:
    """Of all these scored `loans`, and of a quarter of their volume by each way of choosing."""
    amount = loans.funded_amnt.to_numpy(float)
    gain = (loans.total_pymnt - loans.collection_recovery_fee).to_numpy() - amount
    expected = loans.expected_profit.to_numpy()

    def of_the_first(order: np.ndarray) -> float:
        rows = np.argsort(order, kind="stable")
        rows = rows[amount[rows].cumsum() <= amount.sum() / 4]
        return float(gain[rows].sum() / amount[rows].sum())

    return {
        "All loans, as expected": expected.sum() / amount.sum(),
        "All loans": gain.sum() / amount.sum(),
        "The quarter with the lowest PD": of_the_first(loans.pd.to_numpy()),
        "The quarter with the highest rate": of_the_first(-loans.int_rate.to_numpy()),
        "The quarter with the best margin": of_the_first(-expected / amount),
    }
