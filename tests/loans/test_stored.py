"""A table that is read by parts gives what it gives when it is read whole."""

import numpy as np
import pandas as pd
import pytest

from pipelines import simulate_tape
from pipelines.loans import stored
from pipelines.loans.files import cells
from pipelines.loans.files.cells import Wanted
from pipelines.loans.reading import read_table
from pipelines.loans.schema import FileFormat
from pipelines.loans.stored import StoredTable, read_by_parts
from pipelines.loans.tapes.book import OpenLoans
from pipelines.loans.tapes.counts import counts_of, fault_lines
from pipelines.plumbing.errors import LoanlensError
from tests.support.tapes import read_history, without_truth

ROLES = {"period": "month", "status": "status", "closed": ["paid", "written off"]}
ROLES |= {name: name for name in ("days_past_due", "balance", "payment", "term")}
ROLES |= {"origination": "origination_date", "negative": ["balance"]}


def in_small_parts(monkeypatch):
    monkeypatch.setattr(cells, "_BATCH_CELLS", 2000)
    monkeypatch.setattr(stored, "_MOST_CELLS", 5000)


def in_seconds(frame):
    return frame.astype(dict.fromkeys(frame.select_dtypes("datetime"), "datetime64[s]"))


def test_a_messy_tape_by_parts_has_the_same_book_counts_and_faults(tmp_path, monkeypatch):
    tape = without_truth(simulate_tape(150, months=24)).sample(frac=1, random_state=0)
    tape = pd.concat([tape, tape[:3], tape[3:5].assign(days_past_due=120)], ignore_index=True)
    tape = tape.assign(balance=-tape.balance).astype({"days_past_due": object})
    tape.loc[700, "days_past_due"], tape.loc[900, "loan_id"] = "many", None
    files = [tmp_path / "one.csv", tmp_path / "two.csv"]
    tape[:600].to_csv(files[0], index=False)
    tape[600:].iloc[:, ::-1].rename(columns=str.upper).to_csv(files[1], index=False)

    whole = read_history(files, "loan_id", ROLES)
    in_small_parts(monkeypatch)
    parted = read_history(files, "loan_id", ROLES)

    assert isinstance(parted.tables.rows, StoredTable)
    assert not isinstance(whole.tables.rows, StoredTable)
    assert counts_of(parted) == counts_of(whole)
    assert (counts_of(parted).repeats, counts_of(parted).quarantined) == (3, 4)
    assert fault_lines(parted).tolist() == fault_lines(whole).tolist()
    books = [OpenLoans.of(own, own.end, list(tape)).loans for own in (parted, whole)]
    assert (books[0].balance > 0).all()
    pd.testing.assert_frame_equal(*map(in_seconds, books))


def test_the_last_part_decides_how_the_first_is_read_and_a_row_of_sums_goes(tmp_path, monkeypatch):
    rows = [f"L{number};1.200;7" for number in range(3000)]
    (file := tmp_path / "loans.csv").write_text(
        "\n".join(["id;amount;count", *rows, "L;2,5;7", f";;{7 * 3001}"])
    )
    whole = read_table([file], FileFormat(), {}, Wanted())
    in_small_parts(monkeypatch)
    parted = read_by_parts([file], FileFormat(), {}, Wanted())
    assert (parted.count, parted.column("amount")[0]) == (3001, 1200)
    assert parted.schema == whole.schema
    pd.testing.assert_frame_equal(parted.whole().frame, whole.frame)
    assert parted.origin_of(np.array([2999])).line.tolist() == [3001]

    folder = parted.folder
    del parted
    assert not folder.exists()


def test_a_large_file_that_lacks_a_column_is_named(tmp_path, monkeypatch):
    in_small_parts(monkeypatch)
    table = pd.DataFrame({"amount": range(4000), "term": 36})
    table.to_csv(tmp_path / "one.csv", index=False)
    table[["amount"]].to_parquet(tmp_path / "two.parquet")
    with pytest.raises(LoanlensError, match=r"two\.parquet has no column 'term'"):
        read_by_parts(sorted(tmp_path.iterdir()), FileFormat(), {}, Wanted())
