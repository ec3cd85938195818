"""The scorecard as one SQL query for SQLite, PostgreSQL or DuckDB."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Literal

from pipelines.errors import LoanlensError, quoted
from pipelines.features.bins import number_text
from pipelines.loans.labels import BLANK_TEXT, BLANK_VALUE, label_key
from pipelines.models.scorecard import Scorecard
from pipelines.production.policy import Policy
from pipelines.production.translation import LabelSet, Translation

Dialect = Literal["sqlite", "postgresql", "duckdb"]
_KEPT = re.compile(r"\x00(\d+)\x00")


def scorecard_sql(model: Scorecard, policy: Policy, *, dialect: Dialect, table: str) -> str:
    """A SELECT over `table` that gives each loan's points by feature, score, PD and grade."""
    sql = _Sql(dialect)
    translation, bins = Translation(model.features_, sql), model.features_.bins
    points = {
        name: sql.keep(translation.by_bin(name, bins[name], values.tolist()))
        for name, values in model.bin_points().items()
    }
    effects = [
        sql.keep(sql.double(translation.by_bin(name, bins[name], values.tolist())))
        for name, values in model.bin_log_odds().items()
    ]
    error = sql.keep(sql.choose(list(sql.faults.items()), math.nan)) if sql.faults else "NULL"

    def if_readable(value: str) -> str:
        return sql.choose([(f"{error} IS NULL", value)], math.nan) if sql.faults else value

    log_odds, after = " + ".join([_number(model.base_log_odds), *effects]), model.recalibration
    if after.knots:
        log_odds = _interpolated(sql, sql.keep(log_odds), after.knots, after.values)
    pd = sql.keep(if_readable(f"1 / (1 + EXP(-({log_odds})))"))
    if after.floor:
        pd = sql.keep(sql.choose([(sql.compare(pd, "<", after.floor), after.floor)], pd))
    total, decimals = " + ".join(points.values()), model.scale_.decimals
    grades = [
        (f"{pd} <= {_number(top)}", _text(name)) for name, top in policy.scoring.grades.items()
    ]
    outputs = {
        "pd": pd,
        "score": if_readable(f"ROUND({total}, {decimals})" if decimals else total),
        "grade": sql.choose(grades, math.nan),
        **{f"points_{name}": if_readable(value) for name, value in points.items()},
        "error": error,
    }
    if policy.id:
        name = f"{policy.id} (id)" if policy.id.lower() in outputs else policy.id
        outputs = {name: sql.keep(f"loan.{_name(policy.id)}")} | outputs
    return f"-- Loanlens scorecard, for {dialect}.\n{sql.query(outputs, table)}\n"


def _interpolated(sql: "_Sql", x: str, knots: list[float], values: list[float]) -> str:
    cases = [
        (
            sql.compare(x, "<", x1),
            f"{_number(y0)} + ({x} - ({_number(x0)})) * {_number((y1 - y0) / (x1 - x0))}",
        )
        for (x0, y0), (x1, y1) in pairwise(zip(knots, values, strict=True))
    ]
    return sql.choose(cases, values[-1])


def _name(name: str) -> str:
    return '"' + _without_nul(name).replace('"', '""') + '"'


def _text(text: str) -> str:
    return "'" + _without_nul(text).replace("'", "''") + "'"


def _without_nul(text: str) -> str:
    if "\0" in text:
        raise LoanlensError(f"{quoted(text)} holds a NUL character, which SQL cannot.")
    return text


def _texts(texts: Iterable[str]) -> str:
    return "(" + ", ".join(map(_text, dict.fromkeys(texts))) + ")"


def _number(value: str | float) -> str:
    if isinstance(value, str):
        return value
    text = "NULL" if math.isnan(value) else number_text(value)
    # Without an exponent DuckDB reads a decimal, and a long one becomes another double.
    return text + "e0" * (len(text) > 15 and "e" not in text)


def _spellings(label: str) -> list[str]:
    """A label in lower case as each engine would put it: all letters, or only those of ASCII."""
    label = " ".join(label.split())
    ascii_only = "".join(letter.lower() if letter.isascii() else letter for letter in label)
    cases = [label.upper(), label.title(), label.capitalize()] * (not label.isascii())
    others = ["".join(c.lower() if c.isascii() else c for c in case) for case in cases]
    return [label_key(label), label.lower(), ascii_only, *others]


class _Sql:
    """Expressions as text. Those that are kept become columns of nested steps."""

    def __init__(self, dialect: Dialect) -> None:
        self.dialect = dialect
        self.kept: dict[str, int] = {}
        self.faults: dict[str, str] = {}

    def keep(self, value: str) -> str:
        return f"\0{self.kept.setdefault(value, len(self.kept))}\0"

    def query(self, outputs: dict[str, str], table: str) -> str:
        depths: list[int] = []
        for value in self.kept:
            depths.append(1 + max((depths[int(n)] for n in _KEPT.findall(value)), default=0))
        # Left to merge the steps, a planner would copy each expression into every use of it.
        source = ".".join(map(_name, table.split("."))) + " AS loan"
        fence = {"sqlite": " LIMIT -1 OFFSET 0", "postgresql": " OFFSET 0", "duckdb": ""}[
            self.dialect
        ]
        steps = []
        for depth in range(1, max(depths) + 1):
            columns = [f"{value} AS v{n}" for value, n in self.kept.items() if depths[n] == depth]
            listing = ",\n    ".join(["*"] * (depth > 1) + columns)
            steps.append(
                f"loanlens_{depth} AS (\n  SELECT\n    {listing}\n  FROM {source}{fence}\n)"
            )
            source = f"loanlens_{depth}"
        listing = ",\n  ".join(f"{value} AS {_name(name)}" for name, value in outputs.items())
        return _KEPT.sub(
            r"v\1", "WITH " + ", ".join(steps) + f"\nSELECT\n  {listing}\nFROM {source}"
        )

    def double(self, value: str) -> str:
        return f"CAST({value} AS DOUBLE PRECISION)"

    def _cell(self, column: str) -> str:
        return f"LOWER(TRIM(CAST(loan.{_name(column)} AS TEXT), ' \t\u00a0'))"

    def _readable(self, column: str, is_sound: str, kind: str) -> str:
        """Databases read '10.65%' as 10.65 or as 0 without a word, so such a loan gets no score."""
        cell = self.keep(self._cell(column))
        fault = f"{cell} NOT IN {_texts(BLANK_VALUE)} AND NOT ({is_sound})"
        self.faults[fault] = _text(f"{column} is not a plain {kind}")
        return f"{cell} NOT IN {_texts(BLANK_VALUE)} AND {is_sound}"

    def number(self, column: str) -> str:
        cell = self.keep(self._cell(column))
        words = {"true": "1", "false": "0", "inf": "1e308", "infinity": "1e308"}
        words |= {"-inf": "-1e308", "-infinity": "-1e308"}
        is_plain = f"LTRIM({cell}, '0123456789.e+-') = '' AND LTRIM({cell}, '.e+-') <> ''"
        readable = self._readable(column, f"({is_plain} OR {cell} IN {_texts(words)})", "number")
        # Through text, a four-byte 0.7 stays 0.7. SQLite has none, and its text drops digits.
        value = self.keep(f"loan.{_name(column)}") if self.dialect == "sqlite" else cell
        cases = [(f"{cell} = {_text(word)}", self.double(number)) for word, number in words.items()]
        return self.keep(self.choose([*cases, (readable, self.double(value))], math.nan))

    def date(self, column: str) -> tuple[str, str, str]:
        cell = self.keep(self._cell(column))
        readable = self.keep(self._readable(column, f"{cell} LIKE '____-__-__%'", "ISO date"))
        year, month, day = (
            self.keep(
                self.choose([(readable, f"CAST(SUBSTR({cell}, {span}) AS INTEGER)")], math.nan)
            )
            for span in ("1, 4", "6, 2", "9, 2")
        )
        return year, month, day

    def _key(self, column: str) -> str:
        """`label_key`, as far as SQL goes: no case, padding, leading zeros or trailing .0."""
        cell = self.keep(f"REPLACE(REPLACE({self._cell(column)}, '  ', ' '), '  ', ' ')")
        is_code = f"LTRIM({cell}, '0123456789') IN ('', '.0', '.00') AND {cell} <> ''"
        code = (
            f"COALESCE(NULLIF(LTRIM(REPLACE(REPLACE({cell}, '.00', ''), '.0', ''), '0'), ''), '0')"
        )
        negative = f"{cell} LIKE '-%.0' AND LTRIM({cell}, '-0123456789') = '.0'"
        cases = [(is_code, code), (negative, f"REPLACE({cell}, '.0', '')")]
        cases += [(f"{cell} = 'true'", "'1'"), (f"{cell} = 'false'", "'0'")]
        return self.keep(self.choose(cases, cell))

    def has_no_label(self, column: str) -> str:
        return f"COALESCE({self._key(column)}, '') IN {_texts(BLANK_TEXT)}"

    def is_among(self, labels: LabelSet) -> str:
        key = self._key(labels.column)
        key = f"SUBSTR({key}, 1, {labels.prefix})" if labels.prefix else key
        return f"{key} IN {_texts(way for label in labels.labels for way in _spellings(label))}"

    def are_same(self, one: str, other: str) -> str:
        return f"{self._key(one)} = {self._key(other)}"

    def is_blank(self, value: str) -> str:
        return f"{value} IS NULL"

    def compute(self, left: str, sign: str, right: str | float) -> str:
        return f"({left} {sign} {_number(right)})"

    def whole_part(self, value: str, divisor: int) -> str:
        return f"(({value} - CAST({value} AS INTEGER) % {divisor}) / {divisor})"

    def compare(self, left: str, sign: str, right: float) -> str:
        return f"{left} {sign} {_number(right)}"

    def choose(self, cases: Sequence[tuple[str, str | float]], otherwise: str | float) -> str:
        whens = "".join(f"\n      WHEN {case} THEN {_number(value)}" for case, value in cases)
        return f"CASE{whens}\n      ELSE {_number(otherwise)} END"
