"""PMML's expressions, as the language that a model's feature steps are translated into."""

import math
import re
from collections.abc import Collection, Iterable, Sequence
from functools import reduce
from xml.etree.ElementTree import Element, tostring

from pipelines.loans.labels import BLANK_TEXT, BLANK_VALUE
from pipelines.plumbing.errors import LoanlensError, quoted
from pipelines.production.exports.language import ISO_DATE
from pipelines.production.exports.spellings import IN_A_FORMULA, SPACE, Matching, word_pattern

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_FUNCTIONS = {"<": "lessThan", "=": "equal", ">": "greaterThan"}
Value = Element | float | str


def element(tag: str, *children: Element, text: object = None, **attributes: object) -> Element:
    node = Element(tag, {name: _xml_text(value) for name, value in attributes.items()})
    node.text = None if text is None else _xml_text(text)
    node.extend(children)
    return node


def _xml_text(value: object) -> str:
    """ElementTree escapes markup. What XML cannot hold at all is refused."""
    if isinstance(value, float):
        return {math.inf: "INF", -math.inf: "-INF"}.get(value, repr(float(value)))
    if _NOT_IN_XML.search(text := str(value)):
        raise LoanlensError(
            f"{quoted(text)} holds a control character, which PMML cannot. Remove it from the "
            "loans or from params.yaml, and refit."
        )
    return text


def _as_expression(value: Value, kind: str = "") -> Element:
    if isinstance(value, Element):
        return value
    kind = kind or ("string" if isinstance(value, str) else "double")
    if isinstance(value, float) and math.isnan(value):
        return element("Constant", dataType=kind, missing="true")
    return element("Constant", text=float(value) if kind == "double" else value, dataType=kind)


def apply(function: str, *arguments: Value) -> Element:
    return element("Apply", *map(_as_expression, arguments), function=function)


def typed(kind: str) -> dict[str, str]:
    """The attributes of a field with the data type `kind`."""
    return {"optype": "continuous" if kind == "double" else "categorical", "dataType": kind}


def _field(name: str) -> Element:
    return element("FieldRef", field=name)


class Expressions(Matching[Element]):
    """Those that are kept become derived fields, whose names differ from all of `taken`."""

    def __init__(self, taken: Collection[str]) -> None:
        self.faults, self.blanks, self.prefix = {}, {}, "step "
        while any(name.startswith(self.prefix) for name in taken):
            self.prefix = f"_{self.prefix}"
        self.derived: dict[bytes, Element] = {}

    def keep(self, value: Element, kind: str = "double") -> Element:
        if value.tag == "FieldRef":
            return value
        name = f"{self.prefix}{len(self.derived) + 1}"
        new = element("DerivedField", value, name=name, **typed(kind))
        return _field(self.derived.setdefault(tostring(value), new).attrib["name"])

    def text(self, value: str) -> Element:
        return _as_expression(value)

    def number(self, column: str) -> Element:
        self.blanks[column] = self.is_blank(_field(column))
        return _field(column)

    def date(self, column: str) -> list[Element]:
        cell = self._cleaned(column)
        is_date = self.keep(self.matches(cell, ISO_DATE), "boolean")
        self.blanks[column] = self._is_no_value(cell, BLANK_VALUE)
        self.faults[column] = apply("not", apply("or", is_date, self.blanks[column]))
        spans = ([_as_expression(n, "integer") for n in span] for span in ((1, 4), (6, 2), (9, 2)))
        return [self.keep(apply("if", is_date, apply("substring", cell, *span))) for span in spans]

    def has_no_label(self, column: str) -> Element:
        self.blanks[column] = self._is_no_value(_field(column), BLANK_TEXT)
        return self.blanks[column]

    def are_same(self, one: str, other: str) -> Element:
        keys = self._key(one), self._key(other)
        is_unsure = apply("or", *(self.matches(key, self.unsettled_text) for key in keys))
        differ = self._if_known(keys[0], self._if_known(keys[1], apply("notEqual", *keys)))
        self.faults[f"{one} against {other}"] = apply("and", differ, is_unsure)
        return apply("equal", *keys)

    def is_blank(self, value: Element) -> Element:
        return apply("isMissing", value)

    def compute(self, left: Element, sign: str, right: Element | float) -> Element:
        return apply(sign, left, right)

    def whole_part(self, value: Element, divisor: int) -> Element:
        return self.keep(self._unless_blank("floor", self.keep(apply("/", value, divisor))))

    def logistic(self, log_odds: Element) -> Element:
        return apply("/", 1, apply("+", 1, apply("exp", apply("*", log_odds, -1))))

    def interpolate(self, x: Element, knots: Sequence[float], values: Sequence[float]) -> Element:
        line = [element("LinearNorm", orig=at, norm=y) for at, y in zip(knots, values, strict=True)]
        return element("NormContinuous", *line, **x.attrib, outliers="asExtremeValues")

    def compare(self, left: Element, sign: str, right: float) -> Element:
        left = self.keep(left)
        return self._if_known(left, apply(_FUNCTIONS[sign], left, right))

    def choose(self, cases: Sequence[tuple[Element, Value]], otherwise: Value) -> Element:
        last = _as_expression(otherwise)
        return reduce(lambda rest, case: apply("if", *case, rest), reversed(cases), last)

    def cell(self, column: str) -> Element:
        return self._replaced(_field(column), rf"\A{IN_A_FORMULA}\z", "$1")

    def matches(self, cell: Element, pattern: str) -> Element:
        return self._if_known(cell, apply("matches", cell, rf"\A(?:{pattern})\z"))

    def _if_known(self, value: Element, condition: Element) -> Element:
        """In PMML a test of a blank is blank, and so is all that follows from it."""
        return apply("if", self.is_blank(value), _as_expression("false", "boolean"), condition)

    def _unless_blank(self, function: str, value: Element, *more: Value) -> Element:
        return apply("if", apply("isNotMissing", value), apply(function, value, *more))

    def _is_no_value(self, cell: Element, words: Iterable[str]) -> Element:
        return apply("or", self.is_blank(cell), self.matches(cell, word_pattern(words)))

    def _replaced(self, text: Element, pattern: str, new: str) -> Element:
        return self.keep(self._unless_blank("replace", text, pattern, new), "string")

    def _cleaned(self, column: str) -> Element:
        trimmed = self._replaced(self._replaced(self.cell(column), f"{SPACE}+", " "), "^ | $", "")
        return self.keep(self._unless_blank("lowercase", trimmed), "string")

    def _key(self, column: str) -> Element:
        """As `label_key`: the code 007, and 7.0, are 7."""
        key, code = self._cleaned(column), r"^(?:\+|(-))?0*([0-9]+)([.,]0{1,2}|\.0{4,})?$"
        for pattern, new in {code: "$1$2", "^true$": "1", "^(false|0e-[0-9]+)$": "0"}.items():
            key = self._replaced(key, pattern, new)
        return key
