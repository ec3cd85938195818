"""Files from SAS, Stata and SPSS, with their dates and value labels."""

import gzip
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from pipelines import LoanlensError, read_loans
from pipelines.loans.files.cells import Wanted
from pipelines.loans.inputs import InputFiles
from pipelines.loans.reading import files_of, read_table
from pipelines.loans.schema import FileFormat

WRITERS = {"dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav, "xpt": pyreadstat.write_xport}


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_book_is_read_as_it_was_saved(book, tmp_path, suffix):
    table = book[::60].reset_index(drop=True)
    # The writer takes every time for nanoseconds.
    table = table.astype(dict.fromkeys(table.select_dtypes("datetime"), "datetime64[ns]"))
    WRITERS[suffix](table, tmp_path / f"loans.{suffix}")
    packed = tmp_path / "loans.gz"
    packed.write_bytes(gzip.compress((tmp_path / f"loans.{suffix}").read_bytes()))
    for file in (tmp_path / f"loans.{suffix}", packed):
        pd.testing.assert_frame_equal(read_loans(file).astype(table.dtypes), table)


@pytest.mark.parametrize(
    ("suffix", "shown", "number"),
    [
        *(("xpt", shown, 20270) for shown in ("DATE9.", "MONYY7.", "YYMMN6.", "E8601DA10.")),
        *(("xpt", shown, 20270 * 86_400 + 60) for shown in ("DATETIME22.3", "DTDATE9.")),
        *(("dta", shown, 20270) for shown in ("%td", "%tdNN/DD/CCYY", "%-td")),
        ("dta", "%tc", 20270 * 86_400_000 + 60),
        ("dta", "%tm", 666),
        ("dta", "%tq", 222),
        ("dta", "%th", 111),
        *(("sav", shown, 13_655_088_000) for shown in ("ADATE10", "MOYR8", "DATETIME20")),
    ],
)
def test_a_number_with_a_dates_format_is_a_date(tmp_path, suffix, shown, number):
    table = pd.DataFrame({"x": [number, np.nan], "n": [1.0, 2.0]})
    WRITERS[suffix](table, tmp_path / "loans", variable_format={"x": shown})
    assert read_loans(tmp_path / "loans").x.tolist() == [pd.Timestamp("2015-07-01"), pd.NaT]


@pytest.mark.parametrize("version", [114, 117, 118])
def test_what_pandas_writes_for_stata_is_read(tmp_path, version):
    days = pd.to_datetime(["2015-01-01", "2016-01-08"])
    table = pd.DataFrame(
        {"week": days, "year": days, "city": pd.Categorical(["Zürich", "Bern"]), "rate": 0.7}
    ).astype({"rate": "float32"})
    dates = {"week": "tw", "year": "ty"}
    table.to_stata(tmp_path / "a.dta", write_index=False, version=version, convert_dates=dates)
    assert read_loans(tmp_path / "a.dta").to_dict("list") == {
        "week": list(days),
        "year": [pd.Timestamp("2015"), pd.Timestamp("2016")],
        "city": ["Zürich", "Bern"],
        "rate": [0.7, 0.7],
    }


@pytest.mark.parametrize("suffix", ["dta", "sav"])
def test_codes_become_their_labels_and_amounts_stay_amounts(tmp_path, suffix):
    table = pd.DataFrame({"status": [0.0, 1, 7, np.nan], "children": [0.0, 1, 2, 9]})
    labels = {"status": {0: "paid", 1: "default"}, "children": {0: "none", 9: "nine or more"}}
    WRITERS[suffix](table, tmp_path / "loans", variable_value_labels=labels)
    found = read_loans(tmp_path / "loans")
    assert found.status.dropna().tolist() == ["paid", "default", "7"]
    assert found.children.tolist() == [0, 1, 2, 9]


def test_what_spss_declares_missing_is_blank(tmp_path):
    table = pd.DataFrame({"income": [10.0, 999], "n": [1.0, 2]})
    pyreadstat.write_sav(table, tmp_path / "loans.sav", missing_ranges={"income": [999]})
    assert read_loans(tmp_path / "loans.sav").income.isna().tolist() == [False, True]


def test_sas_takes_its_labels_from_the_catalog_beside_it_and_so_does_a_refits_copy(tmp_path):
    shutil.unpack_archive(Path(__file__).parent / "saved/sas.zip", tmp_path)
    files = InputFiles(files_of(tmp_path / "loans.sas7bdat", FileFormat()), {})
    copies = files.copy_to(tmp_path / "source").loans
    for found in (
        read_loans(tmp_path / "source"),
        read_table(copies, FileFormat(), {}, Wanted()).frame,
    ):
        assert found.status.tolist() == ["paid", "default", "paid"]
        assert found.iloc[0].tolist() == ["L1", pd.Timestamp("2015-01-01"), "paid", 1.234]


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_file_that_is_cut_short_is_refused(book, tmp_path, suffix):
    WRITERS[suffix](book[:200], tmp_path / "loans")
    (tmp_path / "loans").write_bytes((tmp_path / "loans").read_bytes()[:9001])
    with pytest.raises(LoanlensError, match=r"[Ee]xport it again"):
        read_loans(tmp_path / "loans")
