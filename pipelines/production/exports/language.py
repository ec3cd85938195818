"""The operations that a language needs, for a model to be told in it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Literal, Protocol, TypeVar

V = TypeVar("V")
_FOURTH = "(0[48]|[2468][048]|[13579][26])"
_DAY = (
    "(19|[2-9][0-9])[0-9]{2}-((0[1-9]|1[0-2])-(0[1-9]|1[0-9]|2[0-8])|(0[13-9]|1[0-2])-(29|30)"
    f"|(0[13578]|1[02])-31)|((19|[2-9][0-9]){_FOURTH}|([2468][048]|[3579][26])00)-02-29"
)
_TIME = "[t ][0-9]{1,2}:[0-9]{2}(:[0-9]{2}([.,][0-9]+)?)? *([ap]m)? *(z|utc|[-+][0-9:]{2,5})?"
ISO_DATE = f"({_DAY})({_TIME})?"
"""A pattern for the days that exist from 1900 on, in lower case, that every engine reads alike."""


@dataclass(frozen=True)
class LabelSet:
    """Labels as training spelled them. With `prefix`, only so many first characters count."""

    column: str
    labels: list[str]
    prefix: int | None = None
    among: Sequence[str] = ()
    """All labels that the feature tells apart, so that a cell is folded once for them all."""


class Language(Protocol[V]):
    """Operations on a column of loans. A blank number makes any sum or product blank."""

    faults: dict[str, V]
    """By message, whether a loan has a cell that the language cannot read as `score` does."""
    blanks: dict[str, V]
    """By column that is read, whether its cell is blank."""

    def number(self, column: str) -> V: ...
    def date(self, column: str) -> Sequence[V]: ...
    def has_no_label(self, column: str) -> V: ...
    def is_among(self, labels: LabelSet) -> V: ...
    def are_same(self, one: str, other: str) -> V: ...
    def is_one_of(self, x: V, values: Sequence[float]) -> V:
        """1 or 0."""
        return self.choose([(self.compare(x, "=", value), 1) for value in values], 0)

    def is_blank(self, value: V) -> V: ...
    def text(self, value: str) -> V: ...
    def compute(self, left: V, sign: Literal["+", "*", "/"], right: V | float) -> V: ...
    def whole_part(self, value: V, divisor: int) -> V: ...
    def logistic(self, log_odds: V) -> V: ...
    def interpolate(self, x: V, knots: Sequence[float], values: Sequence[float]) -> V: ...
    def compare(self, left: V, sign: Literal["<", "=", ">"], right: float) -> V: ...
    def choose(self, cases: Sequence[tuple[V, V | float]], otherwise: V | float) -> V:
        """The value of the first case that holds. NaN stands for blank."""

    def keep(self, value: V) -> V:
        """The same value, computed once however often it is used."""
        return value

    def real(self, value: V) -> V:
        """As a double, in a language that would take a written number for a decimal."""
        return value

    def linear(self, constant: float, *terms: tuple[float, V]) -> V:
        """The `constant` plus each of the `terms` times its factor."""
        first, *others = (x if by == 1 else self.compute(x, "*", by) for by, x in terms)
        start = self.compute(first, "+", constant) if constant else first
        return self.keep(self.total([start, *others]))

    def total(self, values: Iterable[V]) -> V:
        return reduce(lambda total, x: self.compute(total, "+", x), values)

    def at_least(self, count: int, conditions: Iterable[V]) -> V:
        """Whether so many of the `conditions` hold."""
        flags = ((1, self.choose([(condition, 1)], 0)) for condition in conditions)
        return self.compare(self.linear(0, *flags), ">", count - 1)

    def errors(self) -> dict[str, V]:
        """`faults`, and that of a row which says nothing of its loan."""
        if (count := len(self.blanks)) <= 2:
            return self.faults
        return self.faults | {"every feature is blank": self.at_least(count, self.blanks.values())}
