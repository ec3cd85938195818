"""PMML's expressions, as the language that a model's feature steps are translated into."""

import math
import re
from collections.abc import Collection, Iterable, Sequence
from functools import reduce
from xml.etree.ElementTree import Element, tostring

from pipelines.loans.labels import BLANK_TEXT, BLANK_VALUE
from pipelines.plumbing.errors import LoanlensError, quoted
from pipelines.production.exports.spellings import (
    IN_A_FORMULA,
    SPACE,
    has_label,
    holding,
    one_of,
    tangled,
    unsettled,
    word_pattern,
)
from pipelines.production.exports.translation import ISO_DATE, LabelSet

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_FUNCTIONS = {"<": "lessThan", "=": "equal", ">": "greaterThan"}
Value = Element | float | str


def element(tag: str, *children: Element, **attributes: object) -> Element:
    node = Element(tag, {name: xml_text(value) for name, value in attributes.items()})
    node.extend(children)
    return node


def xml_text(value: object) -> str:
    """ElementTree escapes markup. What XML cannot hold at all is refused."""
    if isinstance(value, float):
        return {math.inf: "INF", -math.inf: "-INF"}.get(value, repr(float(value)))
    if _NOT_IN_XML.search(text := str(value)):
        raise LoanlensError(
            f"{quoted(text)} holds a control character, which PMML cannot. Remove it from the "
            "loans or from params.yaml, and refit."
        )
    return text


def as_expression(value: Value, kind: str = "") -> Element:
    if isinstance(value, Element):
        return value
    kind = kind or ("string" if isinstance(value, str) else "double")
    if isinstance(value, float) and math.isnan(value):
        return element("Constant", dataType=kind, missing="true")
    node = element("Constant", dataType=kind)
    node.text = xml_text(float(value) if kind == "double" else value)
    return node


def apply(function: str, *arguments: Value) -> Element:
    return element("Apply", *map(as_expression, arguments), function=function)


def field(name: str) -> Element:
    return element("FieldRef", field=name)


class Expressions:
    """Those that are kept become derived fields, whose names differ from all of `taken`."""

    def __init__(self, taken: Collection[str]) -> None:
        self.prefix = "step "
        while any(name.startswith(self.prefix) for name in taken):
            self.prefix = f"_{self.prefix}"
        self.derived: dict[bytes, Element] = {}
        self.faults: dict[str, Element] = {}
        """By what is read, whether it is neither blank nor readable."""
        self.blanks: dict[str, Element] = {}

    def keep(self, value: Element, kind: str = "double") -> Element:
        if value.tag == "FieldRef":
            return value
        name, scale = (
            f"{self.prefix}{len(self.derived) + 1}",
            "continuous" if kind == "double" else "categorical",
        )
        new = element("DerivedField", value, name=name, optype=scale, dataType=kind)
        return field(self.derived.setdefault(tostring(value), new).attrib["name"])

    def number(self, column: str) -> Element:
        self.blanks[column] = self.is_blank(field(column))
        return field(column)

    def date(self, column: str) -> tuple[Element, Element, Element]:
        cell = self._cleaned(column)
        is_date = self._if_known(cell, apply("matches", cell, f"^{ISO_DATE}$"))
        self.blanks[column] = self._is_no_value(cell, BLANK_VALUE)
        self.faults[column] = apply("not", apply("or", is_date, self.blanks[column]))
        is_date = self.keep(is_date, "boolean")
        year, month, day = (
            self.keep(apply("if", is_date, self._part(cell, *span)))
            for span in ((1, 4), (6, 2), (9, 2))
        )
        return year, month, day

    def has_no_label(self, column: str) -> Element:
        self.blanks[column] = self._is_no_value(field(column), BLANK_TEXT)
        return self.blanks[column]

    def is_among(self, labels: LabelSet) -> Element:
        cell = self._cell(labels.column)
        if labels.prefix:
            self.faults[f"start of {labels.column}"] = self._matches(cell, holding(tangled()))
        return has_label(labels, lambda options: self._matches(cell, one_of(options)), self)

    def are_same(self, one: str, other: str) -> Element:
        keys, pattern = (self._key(one), self._key(other)), holding(unsettled())
        is_doubtful = apply("or", *(self._matches(key, pattern) for key in keys))
        differ = self._if_known(keys[0], self._if_known(keys[1], apply("notEqual", *keys)))
        self.faults[f"{one} against {other}"] = apply("and", differ, is_doubtful)
        return apply("equal", *keys)

    def is_blank(self, value: Element) -> Element:
        return apply("isMissing", value)

    def compute(self, left: Element, sign: str, right: Element | float) -> Element:
        return apply(sign, left, right)

    def whole_part(self, value: Element, divisor: int) -> Element:
        share = self.keep(apply("/", value, divisor))
        return self.keep(apply("if", apply("isNotMissing", share), apply("floor", share)))

    def compare(self, left: Element, sign: str, right: float) -> Element:
        left = self.keep(left)
        return self._if_known(left, apply(_FUNCTIONS[sign], left, right))

    def choose(self, cases: Sequence[tuple[Element, Value]], otherwise: Value) -> Element:
        return reduce(
            lambda rest, case: apply("if", *case, rest), reversed(cases), as_expression(otherwise)
        )

    def _if_known(self, value: Element, condition: Element) -> Element:
        """In PMML a test of a blank is blank, and so is all that follows from it."""
        return apply("if", self.is_blank(value), as_expression("false", "boolean"), condition)

    def _is_no_value(self, cell: Element, words: Iterable[str]) -> Element:
        return apply("or", self.is_blank(cell), self._matches(cell, word_pattern(words)))

    def _part(self, text: Element, start: int, length: int) -> Element:
        return apply("substring", text, *(as_expression(n, "integer") for n in (start, length)))

    def _matches(self, cell: Element, pattern: str) -> Element:
        return self._if_known(cell, apply("matches", cell, rf"\A(?:{pattern})\z"))

    def _cell(self, column: str) -> Element:
        return self.keep(self._replaced(field(column), rf"\A{IN_A_FORMULA}\z", "$1"), "string")

    def _cleaned(self, column: str) -> Element:
        spaced = self.keep(self._replaced(self._cell(column), f"{SPACE}+", " "), "string")
        plain = apply("lowercase", apply("replace", spaced, "^ | $", ""))
        return self.keep(apply("if", apply("isNotMissing", spaced), plain), "string")

    def _replaced(self, text: Element, pattern: str, new: str) -> Element:
        return apply("if", apply("isNotMissing", text), apply("replace", text, pattern, new))

    def _key(self, column: str) -> Element:
        """As `label_key`: the code 007, and 7.0, are 7."""
        key, code = self._cleaned(column), r"^(?:\+|(-))?0*([0-9]+)([.,]0{1,2}|\.0{4,})?$"
        for pattern, new in {code: "$1$2", "^true$": "1", "^(false|0e-[0-9]+)$": "0"}.items():
            key = self.keep(self._replaced(key, pattern, new), "string")
        return key
