"""An ensemble's layers in SQL. Its weights are data, since no planner takes so many operators.

DuckDB multiplies lists. The other two join each loan's inputs to a table of weights, and so pass
over the many inputs that are zero.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from pipelines.plumbing.errors import LoanlensError
from pipelines.production.exports.sql_language import MOST_UNITS, Sql, in_parts

# SQLite takes 127 arguments in a function.
_MOST_ARGUMENTS, _CASES = 100, 16
_ACTIVATIONS = {
    "relu": "CASE WHEN {0} > 0 THEN {0} ELSE 0 END",
    "leaky": "CASE WHEN {0} > 0 THEN {0} ELSE {0} * {1} END",
    # PostgreSQL aborts on a power that a double cannot hold.
    "sigmoid": "CASE WHEN {0} > 40 THEN 1 WHEN {0} < -40 THEN 0 ELSE 1 / (1 + EXP(-{0})) END",
    "silu": "CASE WHEN {0} > 40 THEN {0} WHEN {0} < -40 THEN 0 ELSE {0} / (1 + EXP(-{0})) END",
    "tanh": "TANH({0})",
}


@dataclass(frozen=True)
class Layers:
    weights: Sequence[np.ndarray]
    """For each layer, as (members, inputs + 1, outputs). The last input is the constant 1."""
    activation: str
    slopes: np.ndarray
    """Each member's, below zero, if the activation is `leaky`."""
    is_summed: bool
    """Whether the members' outputs are added up."""


def outputs_of(layers: Layers, inputs: Sequence[str], sql: Sql) -> list[list[str]]:
    """By member, or once for their sum, each output of the `layers` on these `inputs`."""
    if (units := max(weight.shape[2] for weight in layers.weights)) > MOST_UNITS:
        raise LoanlensError(f"A layer of {units:,} units is too wide for SQL.")
    if sql.dialect == "duckdb":
        return _by_lists(layers, inputs, sql)
    members, _, count = layers.weights[-1].shape
    found = sql.keep(_by_joins(layers, inputs, sql))

    def output(member: int, n: int) -> str:
        if sql.dialect == "postgresql":
            return f"{found}[{member + 1}][{n + 1}]"
        part, place = divmod(n, _MOST_ARGUMENTS)
        return f"JSON_EXTRACT({found}, '$.m{member}[{part}][{place}]')"

    groups = 1 if layers.is_summed else members
    return [[output(member, n) for n in range(count)] for member in range(groups)]


def _by_lists(layers: Layers, inputs: Sequence[str], sql: Sql) -> list[list[str]]:
    def products(values: str, weight: np.ndarray) -> list[str]:
        return [f"LIST_INNER_PRODUCT({values}, '{unit}'::DOUBLE[])" for unit in weight.T.tolist()]

    *hidden, last = layers.weights
    first = sql.keep(f"[{', '.join(f'COALESCE({x}, 0)' for x in inputs)}, 1]::DOUBLE[]")
    values = [first] * len(last)
    for weight in hidden:
        for member, slope in enumerate(layers.slopes.tolist()):
            sums = ",\n      ".join(products(values[member], weight[member]))
            active = _ACTIVATIONS[layers.activation].format("unit", f"{slope!r}::DOUBLE")
            values[member] = sql.keep(f"LIST_APPEND([{active} FOR unit IN [{sums}]], 1)")
    if layers.is_summed:
        return [products(sql.keep(f"FLATTEN([{', '.join(values)}])"), np.concatenate(last))]
    return [products(own, weight) for own, weight in zip(values, last, strict=True)]


def _by_joins(layers: Layers, inputs: Sequence[str], sql: Sql) -> str:
    """One subquery that gives an array. A layer sums its inputs times their rows of weights."""
    steps, fence, is_sqlite = [], sql.fence, sql.dialect == "sqlite"
    for depth, weight in enumerate(layers.weights):
        table, units = f"loanlens_weights_{len(sql.tables)}", range(weight.shape[2])
        sql.tables.append(_table(table, weight, layers.slopes))
        columns = ", ".join(f"w{unit}" for unit in units)
        picked = _pick([f"s{n}" for n in range(weight.shape[1] - 1)] if depth else inputs)
        # SQLite keeps the order of a cross join, and so works a layer out only once.
        join = "CROSS JOIN" if is_sqlite else "JOIN"
        joined = f"layer_{depth - 1} {join} {table} USING (member)" if depth else table
        active = _ACTIVATIONS[layers.activation].format("x", "slope") if depth else "x"
        # Only the last row of each member, which holds its biases, has the input -1.
        source = f"SELECT member, slope, input, {picked} AS x, {columns} FROM {joined}{fence}"
        wanted = "" if depth else " WHERE input < 0 OR x <> 0"
        source = (
            f"SELECT member, CASE WHEN input < 0 THEN 1 ELSE {active} END AS x, {columns} "
            f"FROM ({source}) AS picked{wanted}{fence}"
        )
        sums = ", ".join(f"SUM(x * w{unit}) AS s{unit}" for unit in units)
        is_last = layers.is_summed and depth == len(layers.weights) - 1
        member, group = ("0 AS member", "") if is_last else ("member", " GROUP BY member")
        steps.append(f"layer_{depth} AS (SELECT {member}, {sums} FROM ({source}) AS active{group})")
    sums_of = [f"s{unit}" for unit in units]
    packed = f"ARRAY_AGG(ARRAY[{', '.join(sums_of)}] ORDER BY member)"
    if is_sqlite:
        parts = (f"JSON_ARRAY({', '.join(part)})" for part in in_parts(sums_of, _MOST_ARGUMENTS))
        packed = f"JSON_GROUP_OBJECT('m' || member, JSON_ARRAY({', '.join(parts)}))"
    listing = ",\n      ".join(steps)
    return f"(WITH {listing}\n      SELECT {packed} FROM layer_{depth})"


def _table(name: str, weight: np.ndarray, slopes: np.ndarray) -> str:
    """A row for each member and input. The first one's types are those of the columns."""
    rows = [
        [member, n if n < weight.shape[1] - 1 else -1, slope, *values]
        for member, slope in enumerate(slopes.tolist())
        for n, values in enumerate(weight[member].tolist())
    ]
    rows[0][2:] = [f"CAST({value!r} AS DOUBLE PRECISION)" for value in rows[0][2:]]
    columns = ", ".join(f"w{unit}" for unit in range(weight.shape[2]))
    listing = ",\n  ".join(f"({', '.join(map(str, row))})" for row in rows)
    return f"{name}(member, input, slope, {columns}) AS MATERIALIZED (VALUES\n  {listing}\n)"


def _pick(values: Sequence[str]) -> str:
    """The one whose number is `input`, in two steps so that few cases are tried."""

    def cases(of: str, options: Iterable[tuple[int, str]]) -> str:
        return f"CASE {of} {' '.join(f'WHEN {n} THEN {value}' for n, value in options)} END"

    parts = in_parts(list(enumerate(values)), _CASES)
    return cases(f"input / {_CASES}", enumerate(cases("input", part) for part in parts))
