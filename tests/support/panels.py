"""Simulated mortgages as a lender would export them, and in Fannie Mae's two layouts."""

import numpy as np
import pandas as pd

from tests.support.workspaces import call, drop_benchmark, edit

PANEL_ROLES = (
    *("--id", "loan_id", "--period", "month", "--target", "event", "--bad", "default"),
    *("--prepaid", "moved=relocation", "--prepaid", "refinanced=refinancing"),
    *("--date", "origination_date", "--maturity", "maturity_date"),
    *("--rate", "rate", "--balance", "balance", "--rates", "rates.csv"),
)
SMALL = {"widths": [8], "members": 2}


def write_rates(panel, file):
    """Each month's market rate, as published in the middle of the month before."""
    rates = panel.groupby("month").market_rate.first()
    rates.set_axis(rates.index - pd.Timedelta(days=15)).rename_axis("day").to_csv(file)


def make_panel_workspace(root, panel):
    root.mkdir(exist_ok=True)
    panel.loc[:, :"event"].drop(columns=["market_rate", "fixed_until"]).to_csv(
        root / "panel.csv", index=False
    )
    write_rates(panel, root / "rates.csv")
    call(root, "init", ".", "--loans", "panel.csv", "--name", "book", *PANEL_ROLES)
    drop_benchmark(root)
    changes = {"models.dropout": SMALL, "training.max_epochs": 3, ".source.simulated": True}
    edit(root, changes | {".projection.months": 12, ".projection.shifts": [-100, 0, 100]})
    return root


def write_fannie(panel, folder, *, single):
    """Positions are those of the publisher's two glossaries, from 1."""
    codes = {"relocation": "01", "refinancing": "01", "default": "09"}
    loan = panel.loan_id.str[1:].astype(int)
    rows = panel.assign(
        id=100_000_000_000 + loan,
        code=panel.event.map(codes),
        first_rate=panel.groupby("loan_id").rate.transform("first"),
        first_balance=panel.groupby("loan_id").balance.transform("first").round(-3),
        ltv=(100 * panel.original_ltv).round().astype(int),
        score=600 + loan % 200,
        term=360,
        state=np.array(["CA", "TX", "NY"])[loan % 3],
    )

    def write(name, rows, width, columns):
        table = pd.DataFrame({n: rows.get(columns.get(n), "") for n in range(1, width + 1)})
        table.to_csv(folder / name, sep="|", header=False, index=False)
        return folder / name

    if single:
        rows["month"], rows["start"] = (
            rows[n].dt.strftime("%m%Y") for n in ("month", "origination_date")
        )
        columns = {
            2: "id",
            3: "month",
            8: "first_rate",
            9: "rate",
            10: "first_balance",
            12: "balance",
        }
        columns |= {13: "term", 14: "start", 20: "ltv", 24: "score", 31: "state", 44: "code"}
        return write("2020Q1.csv", rows, 108, columns)
    rows["month"], rows["start"] = (
        rows.month.dt.strftime("%m/%d/%Y"),
        rows.origination_date.dt.strftime("%m/%Y"),
    )
    columns = {1: "id", 4: "first_rate", 5: "first_balance", 6: "term", 7: "start", 9: "ltv"}
    write(
        "Acquisition_2020Q1.txt",
        rows.drop_duplicates("id"),
        25,
        columns | {13: "score", 19: "state"},
    )
    return write(
        "Performance_2020Q1.txt",
        rows,
        31,
        {1: "id", 2: "month", 4: "rate", 5: "balance", 13: "code"},
    )
