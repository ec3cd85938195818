"""SQL as a language that a model can be told in, for SQLite, PostgreSQL or DuckDB."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from string import ascii_lowercase, digits
from typing import Any

import numpy as np

from pipelines.features.binning.bins import number_text
from pipelines.loans.labels import BLANK_TEXT, BLANK_VALUE
from pipelines.loans.schema import DecimalMark
from pipelines.plumbing.errors import LoanlensError
from pipelines.production.exports.language import LabelSet, Language
from pipelines.production.exports.spellings import SPACES, keys_of, letters_of, tangled, unsettled
from pipelines.production.exports.sql_cells import Cells, Dialect, sql_name, sql_text, sql_texts

# PostgreSQL takes 1,664 columns in a table.
MOST_UNITS = 1500
_KEPT, _STEP = re.compile(r"\x00(\d+)\x00"), "loanlens_step"
# Left to merge the steps, a planner would copy each expression into every use of it.
_FENCES = {"sqlite": " LIMIT -1 OFFSET 0", "postgresql": " OFFSET 0", "duckdb": ""}
# An engine lowers the other letters as far as it can, but would drop the dot of this one.
_PLAIN_LETTERS = {" ": SPACES, "İ": "İ"} | {letter: letter.upper() for letter in ascii_lowercase}


def _number(value: str | float) -> str:
    if isinstance(value, str):
        return value
    text = "NULL" if math.isnan(value) else number_text(float(value))
    # Without an exponent DuckDB reads a decimal, and a long one becomes another double.
    return f"{text}e0" if len(text) > 15 and "e" not in text else text


def in_parts(values: list, size: int) -> list[list]:
    """The `values` in their order, in lists of up to that `size`."""
    return [values[start : start + size] for start in range(0, len(values), size)]


class Sql(Language[str]):
    """Expressions as text. Those that are kept become columns of nested steps."""

    def __init__(self, dialect: Dialect, table: str, decimal: DecimalMark | None) -> None:
        self.dialect, self.cells, self.decimal = dialect, Cells(dialect), decimal
        self.table = ".".join(map(sql_name, table.split(".")))
        self.faults, self.blanks, self.kept = {}, {}, dict[str, int]()
        self.tables, self.steps, self.fence = list[str](), 0, _FENCES[dialect]

    def keep(self, value: str) -> str:
        return f"\0{self.kept.setdefault(value, len(self.kept))}\0"

    def query(self, outputs: dict[str, str], order: str) -> str:
        """In stages, each of which passes on only what is still needed, to stay narrow."""
        values = list(self.kept)
        reads = [[int(n) for n in _KEPT.findall(value)] for value in values]
        depths: list[int] = []
        for value, read in zip(values, reads, strict=True):
            depths.append(1 + max((depths[n] for n in read), default=int(_STEP in value)))
        last = max(depths)
        until = dict.fromkeys(map(int, _KEPT.findall(" ".join([*outputs.values(), order]))), last)
        for n in reversed(range(len(values))):
            for needed in reads[n] if n in until else []:
                until[needed] = max(until.get(needed, 0), depths[n] - 1)
        source, stages = f"{self.table} AS loan", list(self.tables)
        for depth in range(1, last + 1):
            live = [n for n in sorted(until) if depths[n] <= depth <= until[n]]
            if len(live) > MOST_UNITS:
                raise LoanlensError(f"The model needs over {MOST_UNITS:,} columns at once in SQL.")
            columns = [f"v{n}" if depths[n] < depth else f"{values[n]} AS v{n}" for n in live]
            if self.steps and depth > 1:
                columns.append(_STEP)
                source += " CROSS JOIN loanlens_steps" * (depth == 2)
            listing = ",\n    ".join(columns)
            select = f"SELECT\n    {listing}\n  FROM {source}{self.fence}"
            source = f"loanlens_{depth}"
            stages.append(f"{source} AS (\n  {select}\n)")
        listing = ",\n  ".join(f"{value} AS {sql_name(name)}" for name, value in outputs.items())
        source += f" WHERE {_STEP} = 0" * bool(self.steps)
        query = f"WITH {', '.join(stages)}\nSELECT\n  {listing}\nFROM {source}{order}"
        return _KEPT.sub(r"v\1", query)

    @property
    def row(self) -> str:
        """The loan's place in the table."""
        return self.keep("ROW_NUMBER() OVER ()")

    def by_step(self, values: np.ndarray) -> list[str]:
        """From now on each loan has a row for each step. Each row of `values` has one a step."""
        if not self.steps:
            self.steps = values.shape[1]
            numbers = ", ".join(f"({n})" for n in range(self.steps))
            self.tables.append(f"loanlens_steps({_STEP}) AS (VALUES {numbers})")
        found = []
        for own in values:
            groups = {value: np.flatnonzero(own == value) for value in np.unique(own[own != 0])}
            cases = [(f"{_STEP} IN ({', '.join(map(str, at))})", x) for x, at in groups.items()]
            found.append(self.keep(self.real(self.choose(cases, 0))))
        return found

    def sum_of_steps(self, value: str) -> str:
        """The sum of a `value` over each loan's steps."""
        return self.keep(f"SUM({value}) OVER (PARTITION BY {self.row})")

    def greatest(self, values: list[str]) -> str:
        """Of `values` that are not blank."""
        name = "MAX" if self.dialect == "sqlite" else "GREATEST"
        while len(values) > 1:
            parts = in_parts(values, 50)
            values = [f"{name}({', '.join(part)})" if part[1:] else part[0] for part in parts]
        return self.keep(values[0])

    def ramps(self, x: str, knots: np.ndarray, values: np.ndarray) -> str:
        """`interpolate`, where `knots` may repeat. The ramp is found once for all `values`."""
        cases = [(f"{x} <= {_number(knot)}", n) for n, knot in enumerate(knots[1:-1])]
        ramp, widths = self.keep(self.choose(cases, len(knots) - 2)), np.diff(knots).clip(1e-9)

        def at(table: np.ndarray) -> str:
            whens = " ".join(f"WHEN {n} THEN {_number(value)}" for n, value in enumerate(table))
            return self.real(f"CASE {ramp} {whens} END")

        along = self.keep(f"({x} - {at(knots[:-1])}) / {at(widths)}")
        share = self.interpolate(along, [0, 1], [0, 1])
        return self.keep(f"{at(values[:-1])} + {self.keep(share)} * {at(np.diff(values))}")

    def text(self, value: str) -> str:
        return sql_text(value)

    def real(self, value: str) -> str:
        return f"CAST({value} AS DOUBLE PRECISION)"

    def _cell(self, column: str) -> str:
        return self.keep(f"LOWER({self.cells.trimmed(f'loan.{sql_name(column)}')})")

    def _require(self, column: str, value: str, kind: str) -> None:
        """A cell that is neither blank nor read gives its loan an error, and no score."""
        cell, blanks = self._cell(column), sql_texts(BLANK_VALUE)
        fault = f"{value} IS NULL AND {cell} NOT IN {blanks}"
        self.faults[f"{column} is not a plain {kind}"] = fault
        self.blanks[column] = f"{value} IS NULL"

    def number(self, column: str) -> str:
        cells, cell, raw = self.cells, self._cell(column), self.keep(f"loan.{sql_name(column)}")
        cases: list[tuple[str, str | float]] = [(f"{cell} = 'true'", 1), (f"{cell} = 'false'", 0)]
        # Through text, a four-byte 0.7 stays 0.7. SQLite has none, and its text drops digits.
        if self.dialect == "sqlite":
            cases.insert(0, (f"TYPEOF({raw}) IN ('integer', 'real')", raw))
        for sign in ("", "-"):
            cases.append((f"{cell} IN ('{sign}inf', '{sign}infinity')", cells.infinity(sign)))
        is_unsure = cells.may_be_thousands(raw, cell)
        if self.decimal != ",":
            # As in `score`, the column's other cells can show that the dot parts thousands.
            text = f"CAST(other.{sql_name(column)} AS TEXT)"
            is_unsure += (
                f" AND EXISTS (SELECT 1 FROM {self.table} AS other "
                f"WHERE {text} LIKE '%,%' OR {text} LIKE '%.___.___%')"
            )
        cases.append((is_unsure, math.nan))
        value = self.keep(self.real(self.choose(cases, cells.number(cell))))
        self._require(column, value, "number")
        return value

    def date(self, column: str) -> list[str]:
        cell = self._cell(column)
        text = self.keep(self.choose([(self.cells.is_iso_date(cell), cell)], math.nan))
        self._require(column, text, "ISO date")
        return [f"CAST(SUBSTR({text}, {span}) AS INTEGER)" for span in ("1, 4", "6, 2", "9, 2")]

    def _label(self, column: str) -> str:
        raw = f"loan.{sql_name(column)}"
        text, raw = self.keep(self.cells.trimmed(raw)), self.keep(raw)
        label = self.keep(self.cells.label(raw, text))
        self.faults[f"{column} is not a plain label"] = self.cells.is_no_plain_label(raw, label)
        return label

    def _key(self, folded: str, figures: str = digits) -> str:
        cell = self.keep(self.cells.single_spaced(self.keep(folded)))
        return self.keep(self.cells.label_key(cell, figures))

    def has_no_label(self, column: str) -> str:
        label = self._label(column)
        self.blanks[column] = f"COALESCE(LOWER({label}), '') IN {sql_texts(BLANK_TEXT)}"
        return self.blanks[column]

    def is_among(self, labels: LabelSet) -> str:
        label, prefix = self._label(labels.column), labels.prefix
        known = keys_of(labels.among or labels.labels, prefix)
        figures = "".join(sorted({*digits, *filter(str.isdecimal, "".join(known))}))
        key = self._key(self.cells.folded(label, letters_of(known, prefix)), figures)
        if prefix:
            key = f"SUBSTR({key}, 1, {prefix})"
            message = f"{labels.column} has letters that SQL cannot count"
            self.faults[message] = self.cells.holds_any(label, tangled())
        wanted = keys_of(labels.labels, prefix)
        return f"{key} IN {sql_texts(wanted)}" if wanted else "1 = 0"

    def are_same(self, one: str, other: str) -> str:
        first, second = (
            self._key(self.cells.folded(self._label(column), _PLAIN_LETTERS, "LOWER({})"))
            for column in (one, other)
        )
        is_unsure = self.cells.holds_any(f"({first} || {second})", unsettled())
        message = f"{one} and {other} have letters that SQL cannot compare"
        self.faults[message] = f"{first} <> {second} AND {is_unsure}"
        return f"{first} = {second}"

    def is_blank(self, value: str) -> str:
        return f"{value} IS NULL"

    def compute(self, left: str, sign: str, right: str | float) -> str:
        if sign == "/":
            return self.cells.quotient(left, _number(right))
        return f"({left} {sign} {_number(right)})"

    def total(self, values: Iterable[str]) -> str:
        """In few brackets: SQLite takes about 100 inside each other, and sums of 1,000 terms."""
        parts = [f"({' + '.join(part)})" for part in in_parts(list(values), 200)]
        return self.total(parts) if parts[1:] else parts[0]

    def whole_part(self, value: str, divisor: int) -> str:
        return f"(({value} - CAST({value} AS INTEGER) % {divisor}) / {divisor})"

    def logistic(self, log_odds: str) -> str:
        return f"1 / (1 + EXP(-({log_odds})))"

    def interpolate(self, x: str, knots: Any, values: Any) -> str:
        cases: list[tuple[str, str | float]] = [(self.compare(x, "<", knots[0]), values[0])]
        for (x0, y0), (x1, y1) in pairwise(zip(knots, values, strict=True)):
            rise = self.compute(self.compute(x, "+", -x0), "*", (y1 - y0) / (x1 - x0))
            cases.append((self.compare(x, "<", x1), self.compute(rise, "+", y0)))
        return self.choose(cases, values[-1])

    def compare(self, left: str, sign: str, right: float) -> str:
        if math.isinf(right):
            return f"{left} {sign} {self.cells.infinity('-' if right < 0 else '')}"
        return f"{left} {sign} {_number(right)}"

    def choose(self, cases: Sequence[tuple[str, str | float]], otherwise: str | float) -> str:
        whens = "".join(f"\n      WHEN {case} THEN {_number(value)}" for case, value in cases)
        return f"CASE{whens}\n      ELSE {_number(otherwise)} END" if cases else _number(otherwise)
