"""Where the merged cells of an .ods or .xlsb sheet are, which calamine does not report."""

import re
import struct
import zipfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

Area = tuple[tuple[int, int], tuple[int, int]]
"""The row and column of the first cell and of the last, counted from 0."""
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
# The records BrtBeginMergeCells, BrtMergeCell and BrtEndMergeCells of [MS-XLSB].
_XLSB_MERGES = re.compile(rb"\xb1\x01\x04.{4}((?:\xb0\x01\x10.{16})+)\xb2\x01\x00", re.DOTALL)


def areas_in_archive(path: Path, sheet: str) -> list[Area]:
    """Those of `sheet` in the workbook at `path`."""
    with zipfile.ZipFile(path) as archive:
        read = _ods_areas if "content.xml" in archive.namelist() else _xlsb_areas
        return list(read(archive, sheet))


def _ods_areas(archive: zipfile.ZipFile, sheet: str) -> Iterator[Area]:
    def count(element: ElementTree.Element, what: str) -> int:
        return int(element.get(f"{_TABLE}number-{what}", 1))

    row, name = 0, None
    with archive.open("content.xml") as content:
        for event, element in ElementTree.iterparse(content, ("start", "end")):
            if (event, element.tag) == ("start", f"{_TABLE}table"):
                row, name = 0, element.get(f"{_TABLE}name")
            elif (event, element.tag) == ("end", f"{_TABLE}table-row"):
                column = 0
                for cell in element if name == sheet else ():
                    down, across = count(cell, "rows-spanned"), count(cell, "columns-spanned")
                    if down * across > 1:
                        yield (row, column), (row + down - 1, column + across - 1)
                    column += count(cell, "columns-repeated")
                row += count(element, "rows-repeated")
                element.clear()


def _xlsb_areas(archive: zipfile.ZipFile, sheet: str) -> Iterator[Area]:
    def spelled(text: str) -> bytes:
        letters = text.encode("utf-16-le")
        return struct.pack("<I", len(letters) // 2) + letters

    book = archive.read("xl/workbook.bin")
    for link in ElementTree.fromstring(archive.read("xl/_rels/workbook.bin.rels")):
        # A sheet's record holds the id of the link to its part, and then its name.
        if spelled(link.attrib["Id"]) + spelled(sheet) in book:
            part = archive.read("xl/" + link.attrib["Target"].removeprefix("/xl/"))
            for records in _XLSB_MERGES.findall(part):
                for top, bottom, left, right in struct.iter_unpack("<3x4I", records):
                    yield (top, left), (bottom, right)
