"""An ONNX graph under construction, with the operations that feature steps need."""

from collections.abc import Sequence
from functools import partial, reduce
from itertools import accumulate, groupby
from typing import Any

import numpy as np
from onnx import NodeProto, TensorProto, helper, numpy_helper

from pipelines.loans.labels import BLANK_TEXT, BLANK_VALUE
from pipelines.production.exports.language import ISO_DATE, LabelSet
from pipelines.production.exports.spellings import IN_A_FORMULA, Matching, word_pattern

_OPERATORS = {"+": "Add", "*": "Mul", "/": "Div", "<": "Less", "=": "Equal", ">": "Greater"}
_ACROSS = np.array([1])
# On a much longer pattern RE2 runs out of memory, and falls back to a slow search.
_PATTERN_LENGTH = 4000


class Graph(Matching[str]):
    """Values are tensors with one entry a loan, known by name. A blank number is NaN."""

    def __init__(self) -> None:
        self.faults, self.blanks = {}, {}
        self.nodes: list[NodeProto] = []
        self.constants: list[TensorProto] = []
        self._made: dict[Any, str] = {}

    def add(self, operator: str, *inputs: Any, outputs: int = 1, **attributes: Any) -> str:
        """Append a node, unless the same one exists, and return its first output."""
        names = [value if isinstance(value, str) else self._constant(value) for value in inputs]
        key = (operator, *names, repr(attributes))
        if key not in self._made:
            made = [f"loanlens/{len(self.nodes)}.{n}" for n in range(outputs)]
            self.nodes.append(helper.make_node(operator, names, made, **attributes))
            self._made[key] = made[0]
        return self._made[key]

    def _constant(self, value: Any) -> str:
        array = value if isinstance(value, np.ndarray) else np.array(value, float)
        key = (array.dtype.str, array.shape, repr(array.tolist()))
        if key not in self._made:
            self._made[key] = f"loanlens/constant{len(self.constants)}"
            self.constants.append(numpy_helper.from_array(array, self._made[key]))
        return self._made[key]

    def text(self, value: str) -> str:
        return self._constant(np.array(value, object))

    def real(self, value: str) -> str:
        return self.add("Cast", value, to=TensorProto.DOUBLE)

    def stack(self, columns: Sequence[str]) -> str:
        return self.add("Concat", *(self.add("Unsqueeze", c, _ACROSS) for c in columns), axis=1)

    def interpolate(self, x: str, knots: Sequence[float], values: Sequence[float]) -> str:
        """As `numpy.interp`: a sum of ramps, flat beyond the ends."""
        along = self.add("Sub", self.stack([x]), np.array(knots[:-1]))
        ramps = self.add("Clip", self.add("Div", along, np.diff(knots)), 0.0, 1.0)
        rises = self.add("ReduceSum", self.add("Mul", ramps, np.diff(values)), _ACROSS, keepdims=0)
        return self.add("Add", rises, values[0])

    def is_one_of(self, x: str, values: Sequence[float]) -> str:
        """1 or 0."""
        equal = self.real(self.add("Equal", self.stack([x]), np.array(values)))
        return self.add("ReduceMax", equal, _ACROSS, keepdims=0)

    def number(self, column: str) -> str:
        return column

    def date(self, column: str) -> list[str]:
        is_date = self.matches(column, f"(?i){ISO_DATE}")
        is_blank = self.matches(column, word_pattern(BLANK_VALUE))
        self.faults[column] = self.add("Not", self.add("Or", is_date, is_blank))
        text = self.choose([(is_date, column)], self.text("nan-nan-nan"))
        parts = self.real(self.add("StringSplit", text, outputs=2, delimiter="-", maxsplit=2))
        return [self.add("Gather", parts, np.array(n), axis=1) for n in range(3)]

    def has_no_label(self, column: str) -> str:
        return self.matches(column, word_pattern(BLANK_TEXT))

    def are_same(self, one: str, other: str) -> str:
        cells = self.cell(one), self.cell(other)
        same = self.add("Equal", self._code(one), self._code(other))
        same = self.add("Or", same, self._have_same_words(*cells))
        # A double cannot tell the longest codes apart.
        pattern = self.unsettled_text + "|.*[0-9]{16}.*"
        is_unsure = self.add("Or", *(self.matches(cell, pattern) for cell in cells))
        self.faults[f"{one} against {other}"] = self.add("And", is_unsure, self.add("Not", same))
        return same

    def _code(self, column: str) -> str:
        """The number that a code or a flag stands for, and otherwise NaN."""
        cell = self.cell(column)
        is_code = self.matches(cell, r" *[-+]?[0-9]{1,15}([.,]0{1,2}|\.0{4,})? *")
        flags = [(self.is_among(LabelSet(column, [str(flag)])), flag) for flag in (0, 1)]
        return self.choose(flags, self.real(self.choose([(is_code, cell)], self.text("nan"))))

    def _have_same_words(self, one: str, other: str) -> str:
        both = self.add("Concat", one, other, axis=0)
        lower = self.add("StringNormalizer", both, case_change_action="LOWER", locale="C")
        # An extra word keeps the shape right where every cell is blank.
        words = self.add("StringSplit", self.add("StringConcat", lower, self.text(" .")), outputs=2)
        first = self.add("Split", words, outputs=2, num_outputs=2)
        equal = self.real(self.add("Equal", first, first[:-1] + "1"))
        return self.compare(self.add("ReduceMin", equal, _ACROSS, keepdims=0), "=", 1)

    def is_blank(self, value: str) -> str:
        return self.add("IsNaN", value)

    def compute(self, left: str, sign: str, right: str | float) -> str:
        return self.add(_OPERATORS[sign], left, right)

    compare = compute

    def whole_part(self, value: str, divisor: int) -> str:
        return self.add("Floor", self.add("Div", value, divisor))

    def logistic(self, log_odds: str) -> str:
        return self.add("Sigmoid", log_odds)

    def choose(self, cases: Sequence[tuple[str, str | float]], otherwise: str | float) -> str:
        for case, value in reversed(cases):
            otherwise = self.add("Where", case, value, otherwise)
        return str(otherwise)

    def cell(self, column: str) -> str:
        is_wrapped = self.matches(column, IN_A_FORMULA)
        wrapped = self.choose([(is_wrapped, column)], self.text('="0"'))
        parts = self.add("StringSplit", wrapped, outputs=2, delimiter='"')
        return self.choose([(is_wrapped, self.add("Gather", parts, np.array(1), axis=1))], column)

    def matches(self, cell: str, pattern: str) -> str:
        return self.add("RegexFullMatch", cell, pattern=pattern)

    def matches_any(self, cell: str, patterns: list[str]) -> str:
        ends = zip(accumulate(map(len, patterns)), patterns, strict=True)
        parts = groupby(ends, lambda at: at[0] // _PATTERN_LENGTH)
        matches = partial(super().matches_any, cell)
        found = (matches([pattern for _, pattern in part]) for _, part in parts)
        return reduce(partial(self.add, "Or"), found)
