"""Which rows are names and which are loans, and the cells that a workbook has merged."""

import uuid
from datetime import date
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from pipelines import read_loans

SAVED = Path(__file__).parent / "saved"
NAMES = ["loan_id", "amount", "income", "status"]
IDS = {
    "numbered": lambda n: f"L{n:04d}",
    "plain": str,
    "uuid": lambda n: str(uuid.uuid5(uuid.NAMESPACE_OID, str(n))),
    "names": lambda n: "Ann " + "".join(chr(97 + int(digit)) for digit in str(n)),
}


def loans(ids="numbered", count=60):
    sums = np.random.default_rng(0).integers(100, 90_000, (count, 2)).tolist()
    return [[IDS[ids](n), *sums[n], "paid" if n % 5 else "default"] for n in range(count)]


@pytest.fixture(params=["csv", "xlsx"])
def read(request, tmp_path):
    def read(rows):
        file = tmp_path / f"loans.{request.param}"
        if request.param == "xlsx":
            return read_loans(workbook(file, rows))
        file.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
        return read_loans(file)

    return read


def workbook(file, rows, merged=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([None if cell == "" else cell for cell in row])
    for area in merged:
        book.active.merge_cells(area)
    book.save(file)
    return file


@pytest.mark.parametrize("ids", IDS)
@pytest.mark.parametrize(
    "cells", [["unknown"] * 2, ["tbd"] * 2, ["", ""], ["tbd", ""], ["tbd", "n/k"]]
)
def test_first_loans_without_numbers_are_loans(read, ids, cells):
    rows = loans(ids)
    rows[0][1:3] = rows[1][1:3] = cells
    found = read([NAMES, *rows])
    assert (list(found), found.loan_id.tolist()) == (NAMES, [row[0] for row in rows])


@pytest.mark.parametrize("ids", IDS)
def test_so_is_one_whose_label_no_other_loan_has(read, ids):
    rows = loans(ids)
    rows[0][1:] = ["tbd", "tbd", "in review"]
    found = read([NAMES, *rows])
    assert (list(found), len(found)) == (NAMES, 60)


def test_loans_that_are_all_alike_are_no_repeated_header(read):
    assert len(read([["opened", "amount", "grade"], *[[date(2020, 1, 1), 2000, "A"]] * 20])) == 20


@pytest.mark.parametrize("prefix", ["L", "Loan ", "#"])
def test_an_id_alone_on_its_line_is_a_loan_and_a_note_is_not(read, prefix):
    rows = [[f"{prefix}{n}", *row[1:]] for n, row in enumerate(loans())]
    rows[0][1:] = ["", "", ""]
    assert read([NAMES, *rows, ["Page 1", "", "", ""]]).loan_id.tolist() == [r[0] for r in rows]


def test_so_is_one_in_a_file_without_a_header(read):
    rows = loans()
    rows[0][1:3] = ["tbd", "tbd"]
    assert read(rows).column_1.tolist() == [row[0] for row in rows]


@pytest.mark.parametrize("above", [[], [["Loan book"], []], [["", "Balance", "", ""]]])
@pytest.mark.parametrize("ids", IDS)
@pytest.mark.parametrize(
    "periods", [[date(2023, 1, 31), date(2023, 2, 28)], ["Jan-23", "Feb-23"], [2022, 2023]]
)
def test_dates_can_head_columns(read, above, ids, periods):
    found = read([*above, ["loan_id", *periods, "status"], *loans(ids, 30)])
    assert (list(found), len(found)) == (["loan_id", *map(str, periods), "status"], 30)


@pytest.mark.parametrize("ids", ["numbered", "plain", "uuid"])
def test_numbers_can_head_columns(read, ids):
    found = read([["loan_id", 30, 60, "status"], *loans(ids)])
    assert (list(found), len(found)) == (["loan_id", "30", "60", "status"], 60)


@pytest.mark.parametrize("ids", IDS)
@pytest.mark.parametrize(
    "top",
    [
        [NAMES, ["", "EUR", "EUR", ""]],
        [NAMES, ["-", "(EUR)", "a year", "-"]],
        [["X1", "X2", "X3", "Y"], NAMES],
        [["Loan", "Sums", "", "Outcome"], NAMES],
        [["Printed:", date(2024, 1, 2), "By:", "Risk"], ["Loans:", 60, "", ""], NAMES],
    ],
)
def test_units_and_titles_are_no_loans(read, ids, top):
    found = read([*top, *loans(ids)])
    assert (list(found), len(found)) == (NAMES, 60)


@pytest.mark.parametrize("count", [1, 2, 3, 30])
def test_a_second_header_row_is_no_loan_in_a_tiny_or_narrow_table(read, count):
    rows = [[row[0], row[1], row[3]] for row in loans(count=count)]
    found = read([["X1", "X2", "Y"], ["loan_id", "amount", "status"], *rows])
    assert (list(found), len(found)) == (["loan_id", "amount", "status"], count)


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "xlsb", "ods"])
def test_a_merged_cell_holds_for_each_of_its_loans(tmp_path, suffix):
    """The saved workbooks hold the same sheet as is written here, and one of notes before it."""
    branches = np.repeat(["North", "South", "East"], 10).tolist()
    rows = [["", f"L{n}", branch, 100 + n, 500] for n, branch in enumerate(branches)]
    top = [[], ["", "Loans by branch"], [], ["", "loan_id", "branch", "amount", "limit"]]
    merged = ["B2:E2", "C5:C14", "C15:C24", "C25:C34", "D5:E5"]
    written = workbook(tmp_path / "merged.xlsx", [*top, *rows], merged)
    found = read_loans(written if suffix == "xlsx" else SAVED / f"merged.{suffix}")
    assert found.branch.tolist() == branches
    assert found.limit.tolist() == [100] + [500] * 29


def test_merging_makes_no_loan_of_a_subtotal_or_a_gap_and_no_column_of_a_wide_cell(tmp_path):
    rows = [
        ["branch", "loan_id", "amount", "", "term"],
        ["North", "L1", 10, "", 12],
        [],
        ["", "L2", 20, "", 24],
        ["", "Subtotal", 30, "", ""],
        ["", "L3", 5, "", 36],
    ]
    merged = ["A2:A5", "C1:D1", "C2:D2", "C4:D4"]
    found = read_loans(workbook(tmp_path / "loans.xlsx", rows, merged)).fillna("")
    assert found.to_numpy().tolist() == [
        ["North", "L1", 10, 12],
        ["North", "L2", 20, 24],
        ["", "L3", 5, 36],
    ]
