"""Rows of an Excel or OpenDocument sheet, as text in one unambiguous spelling."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import date, timedelta
from pathlib import Path
from xml.etree.ElementTree import ParseError

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from pipelines.loans.files.archives import DAMAGE
from pipelines.loans.files.layout import Row, find_table
from pipelines.loans.files.merges import areas_in_archive
from pipelines.loans.labels import name_key
from pipelines.loans.schema import FileFormat
from pipelines.plumbing.errors import LoanlensError, listed, quoted


def workbook_table(
    path: Path, name: str, form: FileFormat, expected: Collection[str]
) -> tuple[list[str], Iterator[Row]]:
    """As `find_table`. A merged cell gives its value to each of its loans and named columns."""
    try:
        with path.open("rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
        page = book.get_sheet_by_name(_choose_sheet(book, name, form.sheet))
        areas = page.merged_cell_ranges
        areas = areas_in_archive(path, page.name) if areas is None else areas
    except LoanlensError:
        raise
    except (CalamineError, ParseError, KeyError, ValueError, *DAMAGE) as error:
        raise LoanlensError(f"{name} cannot be read as a workbook ({error}).") from None
    (_, margin), (last_row, last_column) = page.start or (0, 0), page.end or (0, 0)
    # By line, the first line and the positions of each merged cell that reaches it.
    merges = defaultdict(list)
    for (top, left), (bottom, right) in areas:
        if columns := range(left - margin, min(right, last_column) + 1 - margin):
            for row in range(top, min(bottom, last_row) + 1) if left >= margin else ():
                merges[row + 1].append((top + 1, columns))
    shown: dict[tuple[int, range], str] = {}

    def rows() -> Iterator[Row]:
        for line, row in enumerate(page.iter_rows() if page.start else (), start=1):
            cells = [_spelled(cell) for cell in row]
            for area in merges.get(line, ()):
                shown.setdefault(area, cells[area[1].start])
            yield line, cells

    # The table is found first, or a merged title or gap would pass for a loan.
    header, loans = find_table(rows(), name, header_line=form.header_line, expected=expected)

    def unmerged() -> Iterator[Row]:
        for line, cells in loans:
            for top, columns in merges.get(line, ()):
                for column in columns:
                    if column == columns.start or header[column]:
                        cells[column] = shown[top, columns]
            yield line, cells

    return header, unmerged()


def _choose_sheet(book: CalamineWorkbook, name: str, wish: str | None) -> str:
    if wish is not None:
        for sheet in book.sheet_names:
            if name_key(sheet) == name_key(wish):
                return sheet
        raise LoanlensError(f"{name} has no sheet {quoted(wish)}, only {listed(book.sheet_names)}.")
    shown = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    if len(shown) > 1:
        pages = {sheet: book.get_sheet_by_name(sheet) for sheet in shown}
        shown = [sheet for sheet, page in pages.items() if page.height > 1 < page.width] or shown
    if len(shown) != 1:
        raise LoanlensError(f"{name} has the sheets {listed(shown)}. Set `sheet` to one of them.")
    return shown[0]


def _spelled(cell: object) -> str:
    if isinstance(cell, timedelta):
        cell = cell / timedelta(days=1)
    if isinstance(cell, float):
        if cell.is_integer() and abs(cell) < 1e15:
            return str(int(cell))
        # A fourth decimal keeps 1.234 from being taken for a thousand and more.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(cell) if abs(cell) < 1e15 else f"{cell:.14e}")
    return cell.isoformat() if isinstance(cell, date) else str(cell)
