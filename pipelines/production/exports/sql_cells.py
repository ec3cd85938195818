"""Reading a database's cells as `score` reads a file's, in SQL that no cell can make fail.

Left to itself, SQLite takes '1.234.567' for 1.234, and the other two abort the whole query.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

from pipelines.plumbing.errors import LoanlensError, quoted
from pipelines.production.exports.language import ISO_DATE
from pipelines.production.exports.spellings import SPACES, any_of

Dialect = Literal["sqlite", "postgresql", "duckdb"]
_NUMBER = r"[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)(e[-+]?[0-9]{1,3})?"
_TEXT_TYPES = ("text", "varchar", "character", "character varying", "citext", "blob", "enum%")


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
    """Expressions in one dialect. A `column` is an SQL column, and a `cell` its trimmed text."""

    dialect: Dialect

    def trimmed(self, column: str) -> str:
        """As text, without any kind of space round it."""
        text = f"CAST({column} AS TEXT)"
        if self.dialect == "postgresql":
            space = self._any_of(SPACES)
            return f"REGEXP_REPLACE({text}, '^{space}+|{space}+$', '', 'g')"
        return f"TRIM({text}, {' || '.join(self._character(ord(space)) for space in SPACES)})"

    def label(self, column: str, text: str) -> str:
        """The `trimmed` text, without a decimal type's zeros or a spreadsheet's ="..."."""
        digits = f"RTRIM(RTRIM({text}, '0'), '.')"
        return (
            f"CASE WHEN {self._is_of_type(column, 'numeric', 'decimal%')} AND {text} LIKE '%.%' "
            # As `plain_decimals`, which keeps 1.234 from passing for a thousand and more.
            f"THEN {digits} || CASE WHEN {digits} LIKE '%.___' THEN '0' ELSE '' END "
            f"""WHEN {text} LIKE '="%"' AND {text} NOT LIKE '="%"%"' """
            f"THEN SUBSTR({text}, 3, LENGTH({text}) - 3) ELSE {text} END"
        )

    def is_no_plain_label(self, column: str, label: str) -> str:
        """Whether the engine writes this number, or numbers these characters, in its own way."""
        is_number = self._is_of_type(column, "numeric", "decimal%", "real", "float", "double%")
        odd = f"{label} LIKE '%e%' OR {label} LIKE '%0.000000%'"
        if self.dialect == "sqlite":
            odd += f" OR CAST({label} AS REAL) <> {column}"
        if self.dialect != "postgresql":
            return f"{is_number} AND ({odd})"
        return (
            f"{is_number} AND ({odd}) OR NOT {self._is_ascii(label)} "
            "AND CURRENT_SETTING('server_encoding') NOT IN ('UTF8', 'LATIN1')"
        )

    def folded(self, label: str, letters: Mapping[str, str], otherwise: str = "{}") -> str:
        """With each piece of `letters` in place of its characters, and the rest `otherwise`."""
        is_sqlite = self.dialect == "sqlite"
        letter = f"SUBSTR({label}, n, 1)" if is_sqlite else "letter"
        code = f"{'ASCII' if self.dialect == 'postgresql' else 'UNICODE'}({letter})"
        whens = " ".join(
            f"WHEN {code} IN ({','.join(str(ord(c)) for c in characters)}) THEN {sql_text(piece)}"
            for piece, characters in letters.items()
        )
        piece = f"CASE {whens} ELSE {otherwise.format(letter)} END"
        by_letter = {
            "sqlite": (
                f"(WITH RECURSIVE folding(n, done) AS (SELECT 1, '' UNION ALL SELECT n + 1, "
                f"done || {piece} FROM folding WHERE n <= LENGTH({label})) "
                f"SELECT done FROM folding WHERE n > LENGTH({label}))"
            ),
            "postgresql": (
                f"(SELECT STRING_AGG({piece}, '' ORDER BY n) FROM "
                f"UNNEST(STRING_TO_ARRAY({label}, NULL)) WITH ORDINALITY AS folding(letter, n))"
            ),
            "duckdb": f"ARRAY_TO_STRING([{piece} FOR letter IN STRING_SPLIT({label}, '')], '')",
        }[self.dialect]
        # In a Turkish database the lower case of I is not i.
        plain = f'{label} COLLATE "C"' if self.dialect == "postgresql" else label
        return f"CASE WHEN {self._is_ascii(label)} THEN LOWER({plain}) ELSE {by_letter} END"

    def single_spaced(self, cell: str) -> str:
        """A `folded` cell, with one space for each run of them and none at its ends."""
        # No tab is left, so one can mark each space; a mark before a space goes with that space.
        tab = self._character(9)
        marked = f"REPLACE(TRIM({cell}, ' '), ' ', ' ' || {tab})"
        return f"REPLACE(REPLACE({marked}, {tab} || ' ', ''), {tab}, '')"

    def holds_any(self, cell: str, characters: str) -> str:
        """Whether the cell has one of these characters."""
        if self.dialect == "sqlite":
            return f"{cell} GLOB '*{self._any_of(characters)}*'"
        if self.dialect == "duckdb":
            return f"REGEXP_MATCHES({cell}, '{self._any_of(characters)}')"
        return f"{cell} ~ '{self._any_of(characters)}'"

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
        return f"{self._is_of_type(column, *_TEXT_TYPES)} AND {fits}"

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

    def label_key(self, cell: str, figures: str) -> str:
        """Of a `folded` cell: no leading zeros, plus sign or trailing .0 on a code of `figures`."""
        digits = f"LTRIM({cell}, '+-')"
        ending = f"LTRIM({digits}, '{figures}')"
        is_code = (
            f"LENGTH({cell}) - LENGTH({digits}) < 2 AND {ending} <> {digits} "
            f"AND ({ending} IN ('', '.0', '.00', ',0', ',00') "
            f"OR {ending} LIKE '.0000%' AND RTRIM({ending}, '0') = '.')"
        )
        is_zero = f"{cell} = 'false' OR {cell} LIKE '0e-_%' AND RTRIM({cell}, '{figures}') = '0e-'"
        whole = f"LTRIM(SUBSTR({digits}, 1, LENGTH({digits}) - LENGTH({ending})), '0')"
        sign = f"CASE WHEN {cell} LIKE '-%' THEN '-' ELSE '' END"
        return (
            f"CASE WHEN {is_code} THEN {sign} || COALESCE(NULLIF({whole}, ''), '0') "
            f"WHEN {cell} = 'true' THEN '1' WHEN {is_zero} THEN '0' ELSE {cell} END"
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
        return f"{'CHAR' if self.dialect == 'sqlite' else 'CHR'}({code})"

    def _any_of(self, characters: str) -> str:
        if self.dialect == "postgresql":
            return any_of(characters, lambda character: f"\\U{ord(character):08x}")
        if self.dialect == "duckdb":
            return any_of(characters)
        # GLOB has no escapes, and `folded` leaves no control character to look for.
        return any_of((c for c in characters if not c.isascii()), str)

    def _is_ascii(self, cell: str) -> str:
        if self.dialect == "sqlite":
            return f"{cell} NOT GLOB '*[^ -~]*'"
        return f"({self._matches(cell, '[ -~]*')})"

    def _is_of_type(self, column: str, *types: str) -> str:
        function = "PG_TYPEOF" if self.dialect == "postgresql" else "TYPEOF"
        kind = f"LOWER(CAST({function}({column}) AS TEXT))"
        return "(" + " OR ".join(f"{kind} LIKE '{name}'" for name in types) + ")"

    def _matches(self, cell: str, pattern: str) -> str:
        if self.dialect == "duckdb":
            return f"REGEXP_FULL_MATCH({cell}, '{pattern}')"
        return f"{cell} ~ '^({pattern})$'"


def _globs(text: str, patterns: list[str]) -> str:
    return "(" + " OR ".join(f"{text} GLOB '{pattern}'" for pattern in patterns) + ")"
