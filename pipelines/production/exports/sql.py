"""The scorecard as one SQL query for SQLite, PostgreSQL or DuckDB."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from string import ascii_lowercase, digits

from pipelines.features.binning.bins import number_text
from pipelines.loans.labels import BLANK_TEXT, BLANK_VALUE
from pipelines.loans.schema import DecimalMark
from pipelines.models.scorecard.estimator import Scorecard
from pipelines.production.exports.language import LabelSet, Language
from pipelines.production.exports.spellings import SPACES, keys_of, letters_of, tangled, unsettled
from pipelines.production.exports.sql_cells import Cells, Dialect, sql_name, sql_text, sql_texts
from pipelines.production.exports.translation import Translation
from pipelines.production.policy import Policy

_KEPT = re.compile(r"\x00(\d+)\x00")
# Left to merge the steps, a planner would copy each expression into every use of it.
_FENCES = {"sqlite": " LIMIT -1 OFFSET 0", "postgresql": " OFFSET 0", "duckdb": ""}
# An engine lowers the other letters as far as it can, but would drop the dot of this one.
_PLAIN_LETTERS = {" ": SPACES, "İ": "İ"} | {letter: letter.upper() for letter in ascii_lowercase}


def scorecard_sql(model: Scorecard, policy: Policy, *, dialect: Dialect, table: str) -> str:
    """A SELECT over `table` that gives each loan's points by feature, score, PD and grade."""
    sql = _Sql(dialect, table, policy.usual_format.decimal)
    pd, grade, points = Translation(model.features_, sql).card(model, policy.scoring)
    errors = [(fault, sql_text(message)) for message, fault in sql.errors().items()]
    error, total = sql.keep(sql.choose(errors, math.nan)), sql.total(points.values())
    score = f"ROUND({total}, {model.scale_.decimals})" if model.scale_.decimals else total
    results = {"pd": pd, "score": score, "grade": grade}
    results |= {f"points_{name}": value for name, value in points.items()}
    outputs = {n: sql.choose([(sql.is_blank(error), v)], math.nan) for n, v in results.items()}
    outputs["error"] = error
    if policy.id:
        name = f"{policy.id} (id)" if policy.id.lower() in outputs else policy.id
        outputs = {name: sql.keep(f"loan.{sql_name(policy.id)}")} | outputs
    # Without an id only its place tells whose a PD is, and DuckDB's threads would mix them up.
    order = "" if policy.id else f"\nORDER BY {sql.keep('ROW_NUMBER() OVER ()')}"
    return f"-- Loanlens scorecard, for {dialect}.\n{sql.query(outputs, order)}\n"


def _number(value: str | float) -> str:
    if isinstance(value, str):
        return value
    text = "NULL" if math.isnan(value) else number_text(value)
    # Without an exponent DuckDB reads a decimal, and a long one becomes another double.
    return f"{text}e0" if len(text) > 15 and "e" not in text else text


class _Sql(Language[str]):
    """Expressions as text. Those that are kept become columns of nested steps."""

    def __init__(self, dialect: Dialect, table: str, decimal: DecimalMark | None) -> None:
        self.dialect, self.cells, self.decimal = dialect, Cells(dialect), decimal
        self.table = ".".join(map(sql_name, table.split(".")))
        self.faults, self.blanks, self.kept = {}, {}, dict[str, int]()

    def keep(self, value: str) -> str:
        return f"\0{self.kept.setdefault(value, len(self.kept))}\0"

    def query(self, outputs: dict[str, str], order: str) -> str:
        depths: list[int] = []
        for value in self.kept:
            depths.append(1 + max((depths[int(n)] for n in _KEPT.findall(value)), default=0))
        source, steps = f"{self.table} AS loan", []
        for depth in range(1, max(depths) + 1):
            columns = [f"{value} AS v{n}" for value, n in self.kept.items() if depths[n] == depth]
            listing = ",\n    ".join(["*", *columns] if depth > 1 else columns)
            select = f"SELECT\n    {listing}\n  FROM {source}{_FENCES[self.dialect]}"
            source = f"loanlens_{depth}"
            steps.append(f"{source} AS (\n  {select}\n)")
        listing = ",\n  ".join(f"{value} AS {sql_name(name)}" for name, value in outputs.items())
        query = f"WITH {', '.join(steps)}\nSELECT\n  {listing}\nFROM {source}{order}"
        return _KEPT.sub(r"v\1", query)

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
        cases: list[tuple[str, str | float]] = [*cells.typed_number(raw)]
        cases += [(f"{cell} = 'true'", 1), (f"{cell} = 'false'", 0)]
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
        """In one pair of brackets, since SQLite's parser takes only about 100 inside each other."""
        return f"({' + '.join(values)})"

    def whole_part(self, value: str, divisor: int) -> str:
        return f"(({value} - CAST({value} AS INTEGER) % {divisor}) / {divisor})"

    def logistic(self, log_odds: str) -> str:
        return f"1 / (1 + EXP(-({log_odds})))"

    def interpolate(self, x: str, knots: Sequence[float], values: Sequence[float]) -> str:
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
