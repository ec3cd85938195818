"""Reading a database's cells as `score` reads a file's, in SQL that no cell can make fail.

Left to itself, SQLite takes '1.234.567' for 1.234, and the other two abort the whole query.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from pipelines.errors import LoanlensError, quoted
from pipelines.production.translation import ISO_DATE

Dialect = Literal["sqlite", "postgresql", "duckdb"]
_NUMBER = r"[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)(e[-+]?[0-9]{1,3})?"
_DIGITS = "'0123456789'"
_SPACES = (9, 10, 13, 0xA0)
_TEXT_TYPES = ("text", "varchar", "character", "character varying", "citext", "blob")


def sql_name(name: str) -> str:
    """`name` as a quoted identifier."""
    return '"' + _without_nul(name).replace('"', '""') + '"'


def sql_text(text: str) -> str:
    """`text` as a string literal."""
    return "'" + _without_nul(text).replace("'", "''") + "'"


def sql_texts(texts: Iterable[str]) -> str:
    """`texts` as the list that follows IN."""
    return "(" + ", ".join(map(sql_text, dict.fromkeys(texts))) + ")"


def _without_nul(text: str) -> str:
    if "\0" in text:
        raise LoanlensError(
            f"{quoted(text)} holds a NUL character, which SQL cannot. Use --format mlflow."
        )
    return text


@dataclass(frozen=True)
class Cells:
    """Expressions in one dialect. A `column` is an SQL column, and a `cell` its `cleaned` text."""

    dialect: Dialect

    def cleaned(self, column: str) -> str:
        """As trimmed text in lower case."""
        spaces = " || ".join(["' '", *map(self._character, _SPACES)])
        return f"LOWER(TRIM(CAST({column} AS TEXT), {spaces}))"

    def single_spaced(self, cell: str) -> str:
        """With one space for each run of spaces, tabs and line ends."""
        for code in _SPACES:
            cell = f"REPLACE({cell}, {self._character(code)}, ' ')"
        # No tab is left, so one can mark each space; a mark before a space goes with that space.
        tab = self._character(9)
        return f"REPLACE(REPLACE(REPLACE({cell}, ' ', ' ' || {tab}), {tab} || ' ', ''), {tab}, '')"

    def typed_number(self, column: str) -> list[tuple[str, str]]:
        """The cases in which the column's value is taken as it is, without its text."""
        # Through text, a four-byte 0.7 stays 0.7. SQLite has none, and its text drops digits.
        if self.dialect == "sqlite":
            return [(f"TYPEOF({column}) IN ('integer', 'real')", column)]
        return []

    def infinity(self, sign: str = "") -> str:
        """Infinity, with the `sign` "" or "-"."""
        if self.dialect == "sqlite":
            return f"{sign}9e999"
        return f"CAST('{sign}Infinity' AS DOUBLE PRECISION)"

    def number(self, cell: str) -> str:
        """The cell's value if it is a number in digits with a decimal point, and otherwise NULL."""
        if self.dialect == "duckdb":
            return f"CASE WHEN {self._matches(cell, _NUMBER)} THEN TRY_CAST({cell} AS DOUBLE) END"
        if self.dialect == "postgresql":
            # It aborts on a value, or a later product, that is too large or small for a double.
            size = f"ABS(CAST({cell} AS NUMERIC))"
            return (
                f"CASE WHEN LENGTH({cell}) < 1000 AND {self._matches(cell, _NUMBER)} THEN CASE "
                f"WHEN {size} = 0 OR {size} BETWEEN 1e-200 AND 1.7976931348623157e308 "
                f"THEN CAST({cell} AS DOUBLE PRECISION) END END"
            )
        digits = f"LTRIM({cell}, '+-')"
        exponent = f"LTRIM({digits}, '0123456789.')"
        exponents = [f"e{sign}{'[0-9]' * count}" for sign in ("", "[-+]") for count in (1, 2, 3)]
        is_number = (
            f"{_globs(digits, ['[0-9]*', '.[0-9]*'])} "
            f"AND NOT {_globs(cell, ['[-+][-+]*', '*.*.*'])} "
            f"AND {_globs(exponent, ['', *exponents])}"
        )
        return f"CASE WHEN {is_number} THEN CAST({cell} AS REAL) END"

    def may_be_thousands(self, column: str, cell: str) -> str:
        """Whether the cell is text such as 52.000, which is 52,000 where decimals take a comma."""
        if self.dialect == "sqlite":
            shapes = [f"[1-9]{'[0-9]' * count}.[0-9][0-9][0-9]" for count in range(3)]
            fits = _globs(f"LTRIM({cell}, '+-')", shapes)
        else:
            fits = self._matches(cell, "[-+]?[1-9][0-9]{0,2}[.][0-9]{3}")
        function = "PG_TYPEOF" if self.dialect == "postgresql" else "TYPEOF"
        kind = f"LOWER(CAST({function}({column}) AS TEXT))"
        return f"({kind} IN {sql_texts(_TEXT_TYPES)} OR {kind} LIKE 'enum%') AND {fits}"

    def is_iso_date(self, cell: str) -> str:
        """Whether the cell is a day of the calendar as 2020-03-04, with or without a time."""
        if self.dialect != "sqlite":
            return self._matches(cell, ISO_DATE)
        day = f"SUBSTR({cell}, 1, 10)"
        time = f"UPPER(RTRIM(REPLACE(SUBSTR({cell}, 12), 'utc', ''), 'apm '))"
        # DATE alone would let 30 February pass, and adding nothing makes it 1 or 2 March.
        return (
            f"{day} >= '1900' AND DATE({day}, '+0 days') = {day} AND (LENGTH({cell}) = 10 OR "
            f"{cell} GLOB '??????????[t ][0-9]*:[0-9][0-9]*' "
            f"AND LTRIM({time}, '0123456789:.+- ') IN ('', 'Z'))"
        )

    def label_key(self, cell: str) -> str:
        """`label_key`, as far as SQL goes: no leading zeros, plus sign or trailing .0 on a code."""
        digits = f"LTRIM({cell}, '+-')"
        ending = f"LTRIM({digits}, {_DIGITS})"
        is_code = (
            f"LENGTH({cell}) - LENGTH({digits}) < 2 AND {ending} <> {digits} "
            f"AND {ending} IN ('', '.0', '.00', ',0', ',00')"
        )
        whole = f"LTRIM(SUBSTR({digits}, 1, LENGTH({digits}) - LENGTH({ending})), '0')"
        sign = f"CASE WHEN {cell} LIKE '-%' THEN '-' ELSE '' END"
        return (
            f"CASE WHEN {is_code} THEN {sign} || COALESCE(NULLIF({whole}, ''), '0') "
            f"WHEN {cell} = 'true' THEN '1' WHEN {cell} = 'false' THEN '0' ELSE {cell} END"
        )

    def quotient(self, top: str, bottom: str) -> str:
        """As NumPy divides by a `bottom` that is not zero, with NULL for its NaN."""
        if self.dialect == "sqlite":
            return f"({top} / {bottom})"
        nan = "CAST('NaN' AS DOUBLE PRECISION)"
        if self.dialect == "duckdb":
            return f"NULLIF({top} / {bottom}, {nan})"
        # PostgreSQL aborts where a quotient is too large or too small for a double.
        power = f"NULLIF(LN(ABS(NULLIF({top}, 0))) - LN(ABS({bottom})), {nan})"
        sign = f"SIGN({top}) * SIGN({bottom})"
        return (
            f"CASE WHEN {power} > 709 THEN {sign} * {self.infinity()} "
            f"WHEN {power} < -460 AND ABS({bottom}) < {self.infinity()} THEN {sign} * 1e-200 "
            f"ELSE NULLIF({top} / {bottom}, {nan}) END"
        )

    def _character(self, code: int) -> str:
        if code > 127:
            return f"'{chr(code)}'"
        return f"{'CHAR' if self.dialect == 'sqlite' else 'CHR'}({code})"

    def _matches(self, cell: str, pattern: str) -> str:
        if self.dialect == "duckdb":
            return f"REGEXP_FULL_MATCH({cell}, '{pattern}')"
        return f"{cell} ~ '^({pattern})$'"


def _globs(text: str, patterns: list[str]) -> str:
    return "(" + " OR ".join(f"{text} GLOB '{pattern}'" for pattern in patterns) + ")"
