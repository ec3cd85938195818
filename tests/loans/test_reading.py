import gzip
import zipfile

import pandas as pd
import pytest

from pipelines import LoanlensError, read_loans
from pipelines.loans.files.cells import MAX_CELL_CHARACTERS
from pipelines.loans.files.layout import MAX_COLUMNS
from tests.support.saved_forms import FORMS


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "loans.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_loans(tmp_path / "loans.csv", **options)

    return read


@pytest.mark.parametrize("name", FORMS)
def test_each_saved_form_gives_the_table_that_was_saved(name, book, tmp_path):
    table = book[::60].drop(columns="true_pd").reset_index(drop=True)
    table["region"] = table.region.replace({"north": "Zürich", "east": "Besançon"})
    FORMS[name](table, tmp_path / name)
    found = read_loans(tmp_path / name).rename(columns=str.lower)
    found[["purpose", "housing"]] = found[["purpose", "housing"]].apply(lambda v: v.str.lower())
    pd.testing.assert_frame_equal(found, table, check_dtype=False, check_exact=True)


@pytest.mark.parametrize(
    ("encoding", "cities"),
    [
        ("gb18030", ["北京", "上海", "广州"]),
        ("cp1251", ["Москва", "Казань", "Самара"]),
        ("cp932", ["東京都", "大阪府", "さいたま"]),
    ],
)
def test_a_few_words_tell_another_script_from_western_text(read, messages, encoding, cities):
    text = "city,amount\n" + "".join(f"{city},1\n" for city in cities)
    assert read(text.encode(encoding)).city.tolist() == cities
    assert f"was read as {encoding}" in messages.text


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [
        ("cp1252", ["£5", "£7"]),
        ("cp1252", ["crédit", "Liège"]),
        ("cp1252", ["España", "São Paulo"]),
        ("cp1251", ["Москва", "Казань"]),
    ],
)
def test_a_code_page_is_found_however_far_down_its_words_are(read, book, encoding, labels):
    table = book[:4000].assign(region=["north"] * 3900 + labels * 50)
    assert read(table.to_csv(index=False).encode(encoding)).region.tolist() == table.region.tolist()


def test_utf8_outweighs_the_setting_and_a_mixture_is_refused(read):
    text = "city\x01n\nZürich\x011\nGenève\x012\n"
    assert read(text, encoding="cp1252", delimiter="\x01").city.tolist() == ["Zürich", "Genève"]
    with pytest.raises(LoanlensError, match="mixes UTF-8 with another encoding"):
        read(text.encode() + "Köln\x013\n".encode("cp1252"))


def test_the_content_tells_whether_a_file_is_compressed_and_not_its_name(read, tmp_path):
    (tmp_path / "plain.csv.gz").write_text(text := "amount,grade\n1,A\n")
    assert read_loans(tmp_path / "plain.csv.gz").equals(read(gzip.compress(text.encode())))


def test_a_glob_reads_its_files_in_order(tmp_path):
    for month, amount in (("02", 20), ("01", 10)):
        (tmp_path / f"m{month}.csv").write_text(f"amount,grade\n{amount},A\n")
    assert read_loans(tmp_path / "m*.csv").amount.tolist() == [10, 20]


def test_ids_and_postcodes_keep_every_digit(read):
    frame = read("loan_id,zip,serial\n7,02134,12345678901234567891\n8,10001,12345678901234567892\n")
    assert frame.iloc[0].tolist() == ["7", "02134", "12345678901234567891"]


@pytest.mark.parametrize(
    ("text", "setting", "value", "first"),
    [
        ("opened,n\n03/04/2020,1\n05/06/2020,2\n", "date_order", "dmy", pd.Timestamp("2020-04-03")),
        ("opened,n\n03/04/2020,1\n05/06/2020,2\n", "date_order", "mdy", pd.Timestamp("2020-03-04")),
        ("amount;n\n1.200;1\n3.400;2\n", "decimal", ",", 1200),
        ("amount;n\n1.200;1\n3.400;2\n", "decimal", ".", 1.2),
    ],
)
def test_an_ambiguous_value_is_asked_about_by_name(read, text, setting, value, first):
    with pytest.raises(LoanlensError, match=f"Set `{setting}`"):
        read(text)
    assert read(text, **{setting: value}).iloc[0, 0] == first


def test_one_clear_date_settles_the_order_of_the_rest(read):
    assert read("opened,n\n03/04/2020,1\n25/06/2020,2\n").opened[0] == pd.Timestamp("2020-04-03")


def test_a_setting_that_the_file_contradicts_is_refused(read):
    with pytest.raises(LoanlensError, match="written as 'dmy'"):
        read("opened,n\n03/04/2020,1\n25/06/2020,2\n", date_order="mdy")


def test_a_bare_number_among_percentages_is_not_guessed_at(read):
    with pytest.raises(LoanlensError, match=r"line 3: 'rate': '11\.5' is not in the column's unit"):
        read("rate,n\n10.65%,1\n11.5,2\n9%,3\n", types={"rate": "number"})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("amount,grade\n", "holds no loans"),
        ("a,b,c\n1,2,3\n4,5\n6,7,8\n", "line 3: the row has 2 cells"),
        ('a,b\n1,"x\n2,y\n', "line 2: a quoted cell is not closed"),
        ("a,a\n1,2\n", "more than one column named 'a'"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\0", "is not text"),
        (gzip.compress(b"a,b\n1,2\n" * 100, mtime=0)[:30], "cannot be unpacked"),
        (b"PAR1 cut short", "cannot be read as Parquet"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(LoanlensError, match=cause):
        read(text)


def test_files_with_different_columns_are_refused(tmp_path):
    (tmp_path / "1.csv").write_text("amount,grade\n1,A\n")
    (tmp_path / "2.csv").write_text("amount,rating\n2,B\n")
    with pytest.raises(LoanlensError, match=r"2\.csv has no column 'grade'"):
        read_loans(tmp_path)


def test_a_workbook_with_two_tables_needs_a_sheet(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for sheet, amount in (("May", 5), ("June", 6)):
            pd.DataFrame({"amount": [amount], "grade": "A"}).to_excel(
                book, sheet_name=sheet, index=False
            )
    with pytest.raises(LoanlensError, match="Set `sheet`"):
        read_loans(tmp_path / "book.xlsx")
    assert read_loans(tmp_path / "book.xlsx", sheet="june").amount.tolist() == [6]


def test_too_many_columns_are_refused(read):
    with pytest.raises(LoanlensError, match="the limit is 10,000"):
        read((",".join(["1"] * (MAX_COLUMNS + 1)) + "\n") * 2)


def test_too_long_a_cell_is_refused(read):
    with pytest.raises(LoanlensError, match="longer than the limit"):
        read("a,b\n1," + "x" * (MAX_CELL_CHARACTERS + 2) + "\n")


def test_an_archive_that_unpacks_past_the_limit_is_refused(read):
    with pytest.raises(LoanlensError, match="unpacks to more than 100 MB"):
        read(gzip.compress(b"0,0\n" * 2**18) * 101)


def test_a_members_name_is_never_used_as_a_path(tmp_path):
    with zipfile.ZipFile(tmp_path / "loans.zip", "w") as archive:
        archive.writestr(str(tmp_path / "outside.csv"), "amount,grade\n1,A\n")
    assert len(read_loans(tmp_path / "loans.zip")) == 1
    assert not (tmp_path / "outside.csv").exists()


def test_full_width_digits_are_numbers(read):
    assert read("amount,n\n\uff11\uff12\uff0e\uff15,1\n7,2\n").amount.tolist() == [12.5, 7]


def test_a_column_of_mostly_numbers_is_not_made_text_in_silence(read, messages):
    assert read("amount,n\n1,1\n2,2\n3,3\nabout 4,4\n").amount[3] == "about 4"
    assert "most cells are a number, but not 'about 4'" in messages.text


def test_a_row_of_dashes_is_no_loan_but_a_row_that_starts_with_dashes_is(read):
    loans = read("a,b,c\n-,,-\n1,2,3\n--,--,6\n7,8,9\n```\n")
    assert loans.c.tolist() == [3, 6, 9]


def test_a_decimal_mark_that_only_dollars_show_is_named(read, messages):
    read("year;amount\n1.997;$60,000.00\n1.998;$5.50\n")
    assert "In 'year', '1.997' is read with the decimal mark '.'" in messages.text


def test_dates_that_a_spreadsheet_gave_thousands_separators(read):
    assert read('issue_date,n\n"42,000",1\n"42,005",2\n').issue_date[1] == pd.Timestamp("2015")
