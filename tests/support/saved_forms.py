"""One table, saved in the ways that systems and spreadsheets save it."""

import bz2
import gzip
import zipfile

import pandas as pd


def _csv(frame, **options):
    return frame.to_csv(index=False, lineterminator="\n", **options)


def _text(make, encoding="utf-8"):
    return lambda frame, path: path.write_bytes(make(frame).encode(encoding))


def _zip(frame, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export/loans.csv", _csv(frame))
        archive.writestr("__MACOSX/export/._loans.csv", "\0")


def _folder(frame, path):
    path.mkdir()
    half = len(frame) // 2
    (path / "2020-01.csv").write_text(_csv(frame[:half]))
    frame[half:].iloc[:, ::-1].rename(columns=str.upper).to_parquet(path / "2020-02.parquet")
    (path / "README.txt").write_text("Monthly exports")


def _excel_with_title(frame, path):
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        frame.to_excel(book, sheet_name="Loans", startrow=2, startcol=1, index=False)
        book.sheets["Loans"]["A1"] = "Loan book"
        book.sheets["Loans"].append(["", "Total", None, float(frame.amount.sum())])


def _two_headers(frame):
    return ",".join(f"X{n}" for n in range(frame.shape[1])) + "\n" + _csv(frame)


def _with_totals(frame):
    cells = ["Total", "", str(frame.amount.sum())] + [""] * (frame.shape[1] - 3)
    return _csv(frame) + "\n" + ",".join(cells) + "\n"


def _shouted(frame):
    labels = {name: "  " + frame[name].str.upper() + " " for name in ("purpose", "housing")}
    return _csv(frame.assign(**labels).rename(columns=lambda name: f" {name.upper()} "))


def _decorated(frame):
    columns = {
        "amount": frame.amount.map("${:,.2f} ".format),
        "term": frame.term.map(" {} months".format),
        "utilisation": frame.utilisation.map("{:.1%}".format),
    }
    return _csv(frame.assign(**columns), na_rep="n/a")


def _serial_dates(frame):
    days = frame.select_dtypes("datetime")
    return _csv(frame.assign(**(days - pd.Timestamp("1899-12-30")).apply(lambda d: d.dt.days)))


FORMS = {
    "tab.tsv": _text(lambda frame: _csv(frame, sep="\t")),
    "pipe.txt": _text(lambda frame: _csv(frame, sep="|")),
    "space.data": _text(lambda frame: _csv(frame, sep=" ", na_rep="NA")),
    "decimal_comma.csv": _text(lambda frame: _csv(frame, sep=";", decimal=",")),
    "declared_separator.csv": _text(lambda frame: "sep=;\n" + _csv(frame, sep=";")),
    "all_quoted.csv": _text(lambda frame: _csv(frame, quoting=1)),
    "mark.csv": _text(_csv, "utf-8-sig"),
    "utf16.csv": _text(_csv, "utf-16"),
    "utf16_without_mark.csv": _text(_csv, "utf-16-le"),
    "cp1252.csv": _text(_csv, "cp1252"),
    "crlf.csv": _text(lambda frame: _csv(frame).replace("\n", "\r\n")),
    "cr.csv": _text(lambda frame: _csv(frame).replace("\n", "\r")),
    "blank_rows.csv": _text(lambda frame: _csv(frame).replace("\n", "\n,,,\n\n", 3)),
    "trailing_delimiter.csv": _text(lambda frame: _csv(frame).replace("\n", ",\n")),
    "title.csv": _text(lambda frame: "Loan book, December\nPrinted: 2024-01-02\n\n" + _csv(frame)),
    "two_headers.csv": _text(_two_headers),
    "totals.csv": _text(_with_totals),
    "shouted.csv": _text(_shouted),
    "decorated.csv": _text(_decorated),
    "month_names.csv": _text(lambda frame: _csv(frame, date_format="%b-%y")),
    "excel_months.csv": _text(lambda frame: _csv(frame, date_format="%y-%b")),
    "day_month_name.csv": _text(lambda frame: _csv(frame, date_format="%d-%b-%y")),
    "serial_dates.csv": _text(_serial_dates),
    "loans.csv.gz": lambda frame, path: path.write_bytes(gzip.compress(_csv(frame).encode())),
    "loans.csv.bz2": lambda frame, path: path.write_bytes(bz2.compress(_csv(frame).encode())),
    "loans.zip": _zip,
    "loans.parquet": lambda frame, path: frame.to_parquet(path),
    "loans.xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "title.xlsx": _excel_with_title,
    "monthly": _folder,
}
