"""Rows of an Excel or OpenDocument sheet, as text in one unambiguous spelling."""

import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from xml.etree.ElementTree import ParseError

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from pipelines.loans.files.archives import DAMAGE
from pipelines.loans.files.delimited import Row
from pipelines.loans.files.merges import Merges, areas_in_archive
from pipelines.loans.labels import name_key
from pipelines.plumbing.errors import LoanlensError, listed, quoted


def workbook_rows(path: Path, name: str, *, sheet: str | None) -> tuple[Iterator[Row], Merges]:
    """The rows as they are stored, and the merged cells of those that have been taken so far."""
    try:
        with path.open("rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
        page = book.get_sheet_by_name(_choose_sheet(book, name, sheet))
        areas = page.merged_cell_ranges
        areas = areas_in_archive(path, page.name) if areas is None else areas
    except LoanlensError:
        raise
    except (CalamineError, ParseError, KeyError, ValueError, *DAMAGE) as error:
        raise LoanlensError(f"{name} cannot be read as a workbook ({error}).") from None
    if not page.start or not page.end:
        return iter(()), Merges()
    merges, margin = Merges(list), page.start[1]
    starting = defaultdict(list)
    for (top, left), (bottom, right) in areas:
        if margin <= left <= page.end[1]:
            columns = range(left - margin, min(right, page.end[1]) + 1 - margin)
            starting[top].append((columns, range(top + 1, min(bottom, page.end[0]) + 2)))

    def rows() -> Iterator[Row]:
        for number, row in enumerate(page.iter_rows()):
            cells = [_spelled(cell) for cell in row]
            for columns, lines in starting.get(number, ()):
                for line in lines:
                    merges[line].append((columns, cells[columns.start]))
            yield number + 1, cells

    return rows(), merges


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
