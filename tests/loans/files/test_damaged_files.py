"""What fuzzing the readers found. Damage gives a table or a message, and never a traceback."""

import zipfile
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pipelines import LoanlensError, read_loans


@pytest.fixture
def damaged(tmp_path):
    def damaged(sound, broken):
        file = tmp_path / "loans.parquet"
        table = pd.DataFrame({"purpose": ["medical", "car"], "amount": [1, 2]})
        table.to_parquet(file, compression=None, store_schema=False)
        file.write_bytes(file.read_bytes().replace(sound, broken))
        return file

    return damaged


@pytest.mark.parametrize("text", [b"medical", b"purpose"])
def test_parquet_whose_text_is_not_utf8_is_refused(damaged, text):
    with pytest.raises(LoanlensError, match="cannot be read as Parquet"):
        read_loans(damaged(text, b"\xdd" + text[1:]))


@pytest.mark.parametrize("notes", [b"{oops", b"\x80", b"[1]", b'{"columns": [1]}'])
def test_damage_to_pandas_notes_in_parquet_does_no_harm(tmp_path, notes):
    table = pa.table({"amount": [1, 2]}, metadata={b"pandas": notes})
    pq.write_table(table, tmp_path / "loans.parquet")
    assert read_loans(tmp_path / "loans.parquet").amount.tolist() == [1, 2]


def test_a_workbook_with_a_damaged_sheet_is_refused(tmp_path):
    saved = Path(__file__).parent / "saved/merged.xlsb"
    with zipfile.ZipFile(saved) as book:
        middle = book.getinfo("xl/worksheets/sheet2.bin").header_offset + 200
    content = saved.read_bytes()
    (tmp_path / "loans.xlsb").write_bytes(content[:middle] + bytes(8) + content[middle + 8 :])
    with pytest.raises(LoanlensError, match="cannot be read as a workbook"):
        read_loans(tmp_path / "loans.xlsb")
