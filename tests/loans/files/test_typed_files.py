"""Parquet's own types, durations, partitioned folders and Fannie Mae's newer layout."""

import shutil
import uuid
from datetime import date, datetime, timedelta
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pipelines import LoanlensError, read_loans
from pipelines.loans.files.cells import Wanted
from pipelines.loans.inputs import InputFiles
from pipelines.loans.labels import label_key
from pipelines.loans.parsing.values import as_text
from pipelines.loans.presets import PRESETS
from pipelines.loans.reading import files_of, read_table
from pipelines.loans.schema import FileFormat
from tests.support.panels import write_fannie

NEW_YEAR = pd.Timestamp("2015-01-01")


@pytest.mark.parametrize(
    ("frequency", "first"),
    [
        *((frequency, "2015-02-10") for frequency in ("D", "ns")),
        ("W", "2015-02-09"),
        ("M", "2015-02-01"),
        ("Q", "2015-01-01"),
        ("Q-NOV", "2014-12-01"),
        ("Y", "2015-01-01"),
    ],
)
def test_a_period_is_its_first_day(tmp_path, frequency, first):
    periods = pd.PeriodIndex(["2015-02-10 13:00", None], freq=frequency)
    pd.DataFrame({"when": periods, "n": 1}).to_parquet(tmp_path / "loans.parquet")
    assert read_loans(tmp_path / "loans.parquet").when.tolist() == [pd.Timestamp(first), pd.NaT]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (pa.array([date(2015, 1, 1), None], pa.date32()), NEW_YEAR),
        (pa.array([date(2015, 1, 1), None], pa.date64()), NEW_YEAR),
        (pa.array([datetime(2014, 12, 31, 20), None], pa.timestamp("ns", "Asia/Tokyo")), NEW_YEAR),
        (pa.array([datetime(2015, 1, 1, 23), None], pa.timestamp("ms", "UTC")), NEW_YEAR),
        (pa.array(["2015-01-01", None]).dictionary_encode(), NEW_YEAR),
        (pa.array([Decimal("1.234"), None], pa.decimal128(9, 3)), 1.234),
        (pa.array([Decimal("0.0000000012"), None], pa.decimal128(20, 10)), 1.2e-9),
        (pa.array([timedelta(days=3, hours=12), None], pa.duration("s")), 3.5),
        (pa.array([timedelta(days=-3000, hours=6), None], pa.duration("ns")), -2999.75),
        (pa.array([True, None]), 1),
        (pa.array([uuid.UUID(int=1).bytes, None], pa.uuid()), str(uuid.UUID(int=1))),
    ],
    ids=lambda value: str(getattr(value, "type", "")),
)
def test_each_of_arrows_types_keeps_its_meaning(tmp_path, values, expected):
    pq.write_table(pa.table({"x": values, "n": [1, 2]}), tmp_path / "loans.parquet")
    found = read_loans(tmp_path / "loans.parquet").x
    assert (found[0], found.count()) == (expected, 1)


def test_sparks_timestamps_reach_the_end_of_time(tmp_path):
    days = [datetime(9999, 12, 31), datetime(2015, 1, 1)]
    table = pa.table({"closed": days, "n": [1, 2]})
    options = {"use_deprecated_int96_timestamps": True, "store_schema": False}
    pq.write_table(table, tmp_path / "loans.parquet", **options)
    assert read_loans(tmp_path / "loans.parquet").closed.tolist() == days


@pytest.mark.parametrize("scale", [0, 2, 3, 4, 10])
def test_a_decimals_scale_is_no_part_of_an_id_or_a_label(tmp_path, scale):
    written = ["0", "1", "100", "12345678901234567891"]
    values = pa.array(map(Decimal, written), pa.decimal128(38, scale))
    pq.write_table(pa.table({"loan_id": values, "status": values}), tmp_path / "loans.parquet")
    found = read_loans(tmp_path / "loans.parquet", types={"status": "text"})
    assert found.to_dict("list") == {"loan_id": written, "status": written}
    assert as_text(values.to_pandas()).tolist() == written


def test_a_decimal_that_was_exported_as_text_is_the_same_label():
    labels = ["0E-10", "1.0000000000", "1.000", "10E-10"]
    assert list(map(label_key, labels)) == ["0", "1", "1.000", "10e-10"]


def test_a_duration_is_a_number_of_days(tmp_path):
    tenure = pd.Series(pd.to_timedelta([3.5, 2000, -0.25], "D"))
    for write in (lambda span: span, pd.Timedelta.to_pytimedelta, pd.Timedelta.isoformat):
        written = pd.DataFrame({"tenure": [str(write(span)) for span in tenure], "n": 1})
        written.to_csv(tmp_path / "a.csv", index=False)
        assert read_loans(tmp_path / "a.csv").tenure.tolist() == [3.5, 2000, -0.25]


@pytest.fixture
def regions():
    return pd.DataFrame(
        {
            "amount": range(6),
            "region": ["EU", "NA", "a/b c", None, "EU", "EU"],
            "year": [2020, 2020, 2021, 2021, 2021, 2020],
        }
    )


@pytest.fixture
def partitioned(regions, tmp_path):
    regions.to_parquet(tmp_path / "run=7", partition_cols=["region", "year"])
    return tmp_path / "run=7"


def assert_same(found, expected):
    found = found.sort_values("amount", ignore_index=True)
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)


def test_the_folders_of_a_data_set_are_columns_and_those_above_it_are_not(regions, partitioned):
    packed = shutil.make_archive(partitioned.parent / "loans", "zip", partitioned)
    for source in (partitioned, partitioned / "*/*/*.parquet", packed):
        assert_same(read_loans(source), regions)


def test_a_delta_table_is_read_only_while_none_of_its_files_is_replaced(regions, partitioned):
    commits = partitioned / "_delta_log"
    commits.mkdir()
    (commits / f"{0:020d}.json").write_text('{"add":{"path":"a.parquet"}}\n')
    assert_same(read_loans(partitioned), regions)
    (commits / f"{1:020d}.json").write_text('{"remove":{"path":"a.parquet"}}\n')
    with pytest.raises(LoanlensError, match="Export it as plain Parquet"):
        read_loans(partitioned)


def test_text_files_can_be_partitioned_too(regions, tmp_path):
    for year, rows in regions.groupby("year"):
        (tmp_path / f"year={year}").mkdir()
        rows.drop(columns="year").to_csv(tmp_path / f"year={year}/part.csv", index=False)
    assert_same(read_loans(tmp_path), regions)


def test_a_refits_copy_keeps_the_partitions_and_its_checksum_covers_them(
    regions, partitioned, tmp_path
):
    files = InputFiles(files_of(partitioned, FileFormat()), {})
    names = [file.name for file in files.copy_to(tmp_path / "source").loans]
    copies = InputFiles.copied_to(tmp_path / "source", names, {})
    assert_same(read_table(copies.loans, FileFormat(), {}, Wanted()).frame, regions)
    assert copies.sha256 == files.sha256

    (partitioned / "region=EU").rename(partitioned / "region=EEA")
    assert InputFiles(files_of(partitioned, FileFormat()), {}).sha256 != copies.sha256


def test_fannie_maes_credit_score_is_in_field_24_or_else_111(panel, tmp_path):
    file = write_fannie(panel[:200], tmp_path, single=True)
    fields = pd.read_csv(file, sep="|", header=None, dtype=str).reindex(columns=range(113))
    scores = fields[23].astype(int).tolist()
    fields[110] = fields[23].mask(fields.index < 50)
    fields.loc[50:, 23] = None
    fields.to_csv(file, sep="|", header=False, index=False)
    assert read_loans(file, layout="fannie-mae").credit_score.tolist() == scores


def test_fannie_maes_risk_transfer_credit_events_are_defaults():
    outcome = PRESETS["fannie-mae"].outcome
    assert {"97", "98"} <= set(outcome["bad"]) - set(outcome["exclude"])
