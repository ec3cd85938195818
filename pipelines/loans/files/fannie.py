"""Fannie Mae's loan performance files, in either layout, as one panel with named columns."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from pipelines.loans.files.cells import Cells, Wanted, read_cells
from pipelines.loans.parsing.values import as_text
from pipelines.loans.schema import FileFormat
from pipelines.plumbing.errors import LoanlensError, quoted

# Positions from 1: in the acquisition file, the performance file, and the single file.
_POSITIONS = {
    "loan_id": (1, 1, 2),
    "period": (0, 2, 3),
    "channel": (2, 0, 4),
    "original_rate": (4, 0, 8),
    "current_rate": (0, 4, 9),
    "original_balance": (5, 0, 10),
    "current_balance": (0, 5, 12),
    "original_term": (6, 0, 13),
    "origination_date": (7, 0, 14),
    "ltv": (9, 0, 20),
    "cltv": (10, 0, 21),
    "borrowers": (11, 0, 22),
    "dti": (12, 0, 23),
    "credit_score": (13, 0, 24),
    "first_time_buyer": (14, 0, 26),
    "purpose": (15, 0, 27),
    "property_type": (16, 0, 28),
    "units": (17, 0, 29),
    "occupancy": (18, 0, 30),
    "state": (19, 0, 31),
    "delinquency_status": (0, 11, 40),
    "zero_balance_code": (0, 13, 44),
}
# Newer single files leave field 24 blank, and have "Origination Classic FICO" here.
_CLASSIC_FICO = 111
_ACQUISITION, _PERFORMANCE, _SINGLE = range(3)
_WIDTHS = (range(22, 27), range(27, 36), range(100, 130))
_TWINS = (("Acquisition", "Performance"), ("acquisition", "performance"))


def with_twins(files: list[Path]) -> list[Path]:
    """Add each file's other half, if it lies beside it under the publisher's name."""
    twins = [
        file.with_name(file.name.replace(one, other))
        for file in files
        for pair in _TWINS
        for one, other in (pair, pair[::-1])
    ]
    return list(dict.fromkeys([*files, *filter(Path.is_file, twins)]))


def fannie_cells(files: Sequence[Path], form: FileFormat, wanted: Wanted) -> Iterator[Cells]:
    """A table that has the panel's column names already is read as any other."""
    bare = form.model_copy(update={"header_line": 0})
    acquired = list(_batches(files, bare, _ACQUISITION))
    loans, found = _loans(acquired) if acquired else None, False
    for cells in _batches(files, bare, _PERFORMANCE, _SINGLE):
        # A performance file lacks what was known at the start.
        cells, found = cells if "channel" in cells.frame else _joined(cells, loans), True
        chosen = wanted.positions(list(_POSITIONS), cells.file)
        frame = cells.frame[list(_POSITIONS)].iloc[:, list(chosen.values())]
        yield replace(cells, frame=frame.set_axis(list(chosen), axis=1))
    if acquired and not found:
        raise LoanlensError(f"{acquired[0].file} is an acquisition file. Add its performance file.")
    if not found:
        yield from read_cells(files, form, wanted)


def _batches(files: Sequence[Path], form: FileFormat, *kinds: int) -> Iterator[Cells]:
    for file in files:
        # Fields are known by position, so a partition's columns must not be added.
        for cells in read_cells([Path(file)], form, Wanted()):
            if len(cells.frame) and (kind := _kind(cells)) in kinds:
                yield _named(cells, kind)
            # An archive can hold both halves, so only a plain file is known by its first rows.
            elif len(cells.frame) and file.suffix.lower() != ".zip":
                break


def _kind(cells: Cells) -> int | None:
    if "period" in {str(cell).strip().lower() for cell in [*cells.frame.iloc[0], *cells.frame]}:
        return None
    return next((n for n, width in enumerate(_WIDTHS) if cells.frame.shape[1] in width), None)


def _named(cells: Cells, kind: int) -> Cells:
    columns = {
        name: cells.frame.iloc[:, at[kind] - 1].astype("str").str.strip()
        for name, at in _POSITIONS.items()
        if at[kind]
    }
    if cells.frame.shape[1] >= _CLASSIC_FICO:
        newer = cells.frame.iloc[:, _CLASSIC_FICO - 1].astype("str").str.strip()
        columns["credit_score"] = as_text(columns["credit_score"]).fillna(newer)
    for name in {"period", "origination_date"} & columns.keys():
        # 082009, which a spreadsheet makes 82009; 08/2009; and 08/01/2009.
        pattern = r"^(\d\d?)(?:/\d\d?/|/)?(\d{4})$"
        columns[name] = columns[name].str.replace(pattern, r"\2-\1", regex=True)
    dates = columns["origination_date" if kind == _ACQUISITION else "period"]
    if len(dates) > 3 and dates.str.match(r"\d{4}-\d").mean() < 0.5:
        raise LoanlensError(
            f"{cells.file} has no months where Fannie Mae's layout has them. Its columns are known "
            "by position, so they must be in the publisher's order."
        )
    # The publisher's files have no header, but copies do.
    first = [str(values[0]) for values in columns.values()]
    start = int(not any(cell.replace(".", "").isdigit() for cell in first))
    return replace(cells, frame=pd.DataFrame(columns), decimal_hint=".").rows(slice(start, None))


def _loans(acquired: list[Cells]) -> pd.DataFrame:
    """One row for each loan that has no faulty one."""
    loans = pd.concat([cells.frame for cells in acquired]).drop_duplicates()
    if twice := loans.loan_id[loans.loan_id.duplicated()].tolist():
        raise LoanlensError(f"The acquisition files disagree about loan {quoted(twice[0])}.")
    faulty = pd.concat([cells.frame.loan_id[cells.origin.fault != ""] for cells in acquired])
    return loans[~loans.loan_id.isin(faulty)]


def _joined(cells: Cells, loans: pd.DataFrame | None) -> Cells:
    if loans is None:
        raise LoanlensError(f"{cells.file} is a performance file. Add its acquisition file.")
    ids = cells.frame.loan_id
    lost = ids[~ids.isin(loans.loan_id) & (cells.origin.fault == "")]
    cells.origin.loc[lost.index, "fault"] = [
        f"loan {quoted(loan)} has no sound acquisition row" for loan in lost
    ]
    return replace(cells, frame=cells.frame.merge(loans, "left", "loan_id"))
