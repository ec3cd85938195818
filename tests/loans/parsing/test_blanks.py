"""Words for a blank that can be labels, SAS's missing codes, and infinities."""

import numpy as np
import pandas as pd
import pytest

from pipelines import read_loans
from pipelines.loans.files.cells import Wanted
from pipelines.loans.parsing.blank_words import labels_in
from pipelines.loans.parsing.conventions import conform
from pipelines.loans.reading import read_table, stream_table
from pipelines.loans.schema import Column, FileFormat


@pytest.fixture
def write(tmp_path):
    def write(**columns):
        pd.DataFrame(columns).assign(n=1).to_csv(tmp_path / "loans.csv", index=False)
        return tmp_path / "loans.csv"

    return write


def scored(file, schema):
    batches = stream_table(
        [file], FileFormat(), schema, Wanted(schema, others=False), usual=FileFormat()
    )
    return pd.concat(batch.frame for batch in batches)


@pytest.mark.parametrize(
    "labels",
    [
        ["NA", "EU", "APAC", ""],
        ["NA", "EU", "APAC"],
        ["N/A", "car", "house", ""],
        ["null", "car", ""],
        ["None", "car"],
    ],
)
def test_a_word_for_a_blank_stays_a_label_where_it_is_one(write, labels):
    assert read_loans(write(kind=labels * 5)).kind.fillna("").tolist() == labels * 5


def test_in_an_export_from_r_na_is_a_blank_everywhere(write, messages):
    loans = read_loans(write(purpose=["car", "NA", "house"], income=["1", "2", "NA"]))
    assert loans.isna().sum().to_dict() == {"purpose": 1, "income": 1, "n": 0}
    assert not messages.text


def test_where_it_could_be_either_the_column_is_named(write, messages):
    assert read_loans(write(region=["EU", "NA", "EU"], income=["1", "2", "NA"])).region.hasnans
    assert "In 'region', 'NA' is read as a blank" in messages.text
    file = write(region=["EU", "NA", "EU"], income=["1", "2", "NA"])
    assert read_loans(file, not_blank={"region": ["NA"]}).region.tolist() == ["EU", "NA", "EU"]


def test_the_schema_decides_for_later_files(write):
    schema = read_table([write(region=["NA", "EU", ""])], FileFormat(), {}, Wanted()).schema
    assert scored(write(region=["NA"]), schema).region.tolist() == ["NA"]
    assert scored(write(region=["NA"]), {"region": Column(type="text")}).region.isna().all()


def test_a_status_or_an_id_of_na_is_blank(write):
    file, schema = (
        write(status=["OK", "NA", ""], id=["AB", "NA", ""]),
        {"status": Column(type="text")},
    )
    frame = read_table([file], FileFormat(), schema, Wanted(schema)).frame
    assert frame[["status", "id"]].count().tolist() == [1, 1]


def test_missing_codes_are_blanks_in_numbers_and_dates(write, messages):
    codes = [".A", ".z", "._", "."]
    loans = read_loans(write(income=["1.5", "20", *codes], opened=["01JAN2015"] * 2 + codes))
    assert (loans.income.dropna().tolist(), loans.opened.count()) == ([1.5, 20], 2)
    assert "missing codes such as .A, which are read as blanks: 3 in 'income'" in messages.text


def test_infinities_are_counted_and_named_when_reading_and_scoring(write, messages):
    file = write(ratio=["1", "inf", "-Inf", "Infinity", "1e999"], debt=["+INF", "1", "2", "3", "4"])
    assert read_loans(file).ratio.tolist() == [1, np.inf, -np.inf, np.inf, np.inf]
    scored(file, dict.fromkeys(["ratio", "debt"], Column(type="number")))
    assert messages.text.count("has infinite values: 4 in 'ratio', 1 in 'debt'") == 2


@pytest.mark.parametrize(
    ("values", "labels"),
    [(["NA", "EU"], ["NA"]), (["N/A", "car", None], ["N/A"]), (["NA", "car"], []), ([1, 2], [])],
)
def test_a_data_frames_labels_are_told_from_its_blanks(values, labels):
    frame = pd.DataFrame({"kind": values})
    assert labels_in(frame.kind) == labels
    known = {"kind": Column(type="text", not_blank=labels)}
    found = conform(frame, {"kind": "text"}, where="X", known=known).kind
    assert found.isin(["NA", "N/A"]).sum() == len(labels)
