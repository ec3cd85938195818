"""A model's feature steps, retold in another language: SQL, or an ONNX graph."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import reduce
from typing import Generic, Literal, Protocol, TypeVar

import numpy as np
import pandas as pd

from pipelines.features.binning.bins import Layout
from pipelines.features.feature_set import FeatureSet
from pipelines.features.preparation.steps import date_part_names, month_circle
from pipelines.loans import derived
from pipelines.loans.labels import BLANK_TEXT, label_key
from pipelines.loans.panels.features import PanelRule
from pipelines.models.base.classifier import Classifier
from pipelines.plumbing.errors import LoanlensError

V = TypeVar("V")
_NO_KNOWN_LABEL = "\0"
# They stand for a blank, unless a model knows one as a label, as NA for North America.
_WORDS = [word for word in BLANK_TEXT if word]
_FOURTH = "(0[48]|[2468][048]|[13579][26])"
_DAY = (
    "(19|[2-9][0-9])[0-9]{2}-((0[1-9]|1[0-2])-(0[1-9]|1[0-9]|2[0-8])|(0[13-9]|1[0-2])-(29|30)"
    f"|(0[13578]|1[02])-31)|((19|[2-9][0-9]){_FOURTH}|([2468][048]|[3579][26])00)-02-29"
)
_TIME = "[t ][0-9]{1,2}:[0-9]{2}(:[0-9]{2}([.,][0-9]+)?)? *([ap]m)? *(z|utc|[-+][0-9:]{2,5})?"
ISO_DATE = f"({_DAY})({_TIME})?"
"""A pattern for the days that exist from 1900 on, in lower case, that every engine reads alike."""
# In months. A longer term ends outside any window, and its days might overflow.
_LONGEST_TERM = 1e9


def require_exportable(model: object) -> None:
    """Every language gives one PD, and none the rates of competing events."""
    if not isinstance(model, Classifier):
        raise LoanlensError("A model of prepayment exports only with --format mlflow.")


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

    def number(self, column: str) -> V: ...
    def date(self, column: str) -> tuple[V, V, V]: ...
    def has_no_label(self, column: str) -> V: ...
    def is_among(self, labels: LabelSet) -> V: ...
    def are_same(self, one: str, other: str) -> V: ...
    def is_blank(self, value: V) -> V: ...
    def compute(self, left: V, sign: Literal["+", "-", "*", "/"], right: V | float) -> V: ...
    def whole_part(self, value: V, divisor: int) -> V: ...
    def compare(self, left: V, sign: Literal["<", "=", ">"], right: float) -> V: ...
    def choose(self, cases: Sequence[tuple[V, V | float]], otherwise: V | float) -> V:
        """The value of the first case that holds. NaN stands for blank."""

    def keep(self, value: V) -> V:
        """The same value, computed once however often it is used."""


class Translation(Generic[V]):
    """Every loan is taken to have the prepared values in `fixed`."""

    def __init__(
        self,
        features: FeatureSet,
        language: Language[V],
        fixed: Mapping[str, float | str] | None = None,
    ) -> None:
        self.fixed = fixed or {}
        self.features, self.to, self.steps = features, language, features.preparation
        if self.steps.imputer and self.steps.imputer.method == "draw":
            raise LoanlensError(
                "Blanks filled by drawing cannot be exported. Refit with preparation.impute set to "
                "none, median or regression, or use --format mlflow."
            )
        self._numbers: dict[str, V] = {}
        self._raws: dict[str, V] = {}

    def by_bin(self, name: str, layout: Layout, values: Sequence[float]) -> V:
        """The entry of `values` for the bin that each loan's prepared `name` falls in."""
        to = self.to
        if name in self.fixed:
            values = [values[layout.index(pd.Series([self.fixed[name]]))[0]]] * len(values)
        if layout.kind == "text":
            return self._by_label(name, layout, values)
        x = self.number(name)
        cases = [(to.is_blank(x), values[layout.missing])]
        for n, code in enumerate(layout.special, start=layout.regular):
            cases.append((to.compare(x, "=", float(code)), values[n]))
        cases += [(to.compare(x, "<", edge), values[n]) for n, edge in enumerate(layout.edges)]
        return to.choose(cases, values[layout.regular - 1])

    def number(self, name: str) -> V:
        """A numeric column as `Preparation.transform` leaves it."""
        if name in self.fixed:
            value = float(self.fixed[name])
            return self.to.choose([(self.to.is_blank(self._raw(name)), value)], value)
        if name not in self._numbers:
            to, x = self.to, self._raw(name)
            cases: list[tuple[V, V | float]] = []
            if self.steps.imputer and name in self.steps.imputer.pools:
                cases.append((to.is_blank(x), self._fill(name)))
            if name in self.steps.fences:
                cases += [
                    (to.compare(x, "=", code), x) for code in self.steps.special.get(name, [])
                ]
                cases += self._clips(x, *self.steps.fences[name])
            self._numbers[name] = to.keep(to.choose(cases, x)) if cases else x
        return self._numbers[name]

    def _clips(self, x: V, low: float, high: float) -> list[tuple[V, V | float]]:
        return [(self.to.compare(x, "<", low), low), (self.to.compare(x, ">", high), high)]

    def _fill(self, name: str) -> V | float:
        to, imputer = self.to, self.steps.imputer
        assert imputer is not None
        fit = imputer.regressions.get(name)
        if fit is None:
            return float(imputer.pools[name][0])
        terms = []
        for other, slope in fit.slopes.items():
            x, median = self._raw(other), float(imputer.pools[other][0])
            unknown = [
                to.is_blank(x),
                *(to.compare(x, "=", c) for c in self.steps.special.get(other, [])),
            ]
            cases = [*((case, median) for case in unknown), *self._clips(x, *imputer.limits[other])]
            terms.append(to.compute(to.keep(to.choose(cases, x)), "*", slope))
        if not terms:
            return float(np.clip(fit.intercept, *imputer.limits[name]))
        terms[0] = to.compute(terms[0], "+", fit.intercept)
        estimate = to.keep(reduce(lambda total, term: to.compute(total, "+", term), terms))
        return to.choose(self._clips(estimate, *imputer.limits[name]), estimate)

    def _raw(self, name: str) -> V:
        if name not in self._raws:
            feature, rule = self.features.feature_of(name), self.features.derived.get(name)
            if feature != name:
                self._raws[name] = self.to.keep(self._date_part(feature, name))
            else:
                assert not isinstance(rule, PanelRule), "models of prepayment are not exported"
                self._raws[name] = (
                    self.to.keep(self._derived(name, rule)) if rule else self.to.number(name)
                )
        return self._raws[name]

    def _months(self, column: str) -> V:
        year, month, _ = self.to.date(column)
        return self.to.compute(self.to.compute(self.to.compute(year, "*", 12), "+", month), "-", 1)

    def _date_part(self, feature: str, part: str) -> V:
        to, rule = self.to, self.features.derived.get(feature)
        if isinstance(rule, derived.MonthsAfter):
            dates = [self._months(column) for column in rule.of]
            first = reduce(lambda one, other: to.choose([(to.is_blank(one), other)], one), dates)
            months = to.keep(to.compute(first, "+", rule.months))
        else:
            months = to.keep(self._months(feature))
        year = to.whole_part(months, 12)
        if not (position := date_part_names(feature).index(part)):
            return year
        month = to.keep(to.compute(months, "-", to.compute(year, "*", 12)))
        circle = month_circle(np.arange(1, 13))[position - 1]
        return to.choose([(to.compare(month, "=", n), circle[n]) for n in range(12)], math.nan)

    def _derived(self, name: str, rule: derived.Derived) -> V:
        to = self.to
        one, other = rule.of
        if isinstance(rule, derived.MonthsBetween):
            return to.compute(self._months(other), "-", self._months(one))
        if isinstance(rule, derived.Ratio):
            bottom = to.number(other)
            divisor = to.keep(to.choose([(to.compare(bottom, "=", 0), math.nan)], bottom))
            return to.compute(to.number(one), "/", divisor)
        if isinstance(rule, derived.Same):
            blanks = [
                (self._lacks_label(name, *pair), math.nan) for pair in ((one, other), (other, one))
            ]
            return to.choose([*blanks, (to.are_same(one, other), 1)], 0)
        assert isinstance(rule, derived.MaturesBetween)
        term = to.number(other)
        endless = [(to.compare(term, "=", sign * math.inf), math.nan) for sign in (1, -1)]
        term = to.choose([*endless, *self._clips(term, -_LONGEST_TERM, _LONGEST_TERM)], term)
        end = to.keep(to.compute(self._day_number(one), "+", to.compute(term, "*", 30)))
        first, last = ((day - date(1, 3, 1)).days + 365 for day in rule.window)
        outside = [(to.compare(end, "<", first), 0), (to.compare(end, ">", last), 0)]
        return to.choose([(to.is_blank(end), math.nan), *outside], 1)

    def _day_number(self, column: str) -> V:
        """Days since 1 March of the year 0. Years that start in March end with their leap day."""
        to = self.to
        months = to.keep(to.compute(self._months(column), "-", 2))
        year = to.keep(to.whole_part(months, 12))
        month = to.compute(months, "-", to.compute(year, "*", 12))
        days = to.whole_part(to.compute(to.compute(month, "*", 153), "+", 2), 5)
        days = to.compute(to.compute(days, "+", to.date(column)[2]), "-", 1)
        days = to.compute(days, "+", to.compute(year, "*", 365))
        days = to.compute(
            to.compute(days, "+", to.whole_part(year, 4)), "-", to.whole_part(year, 100)
        )
        return to.compute(days, "+", to.whole_part(year, 400))

    def _probes(self, labels: dict[str, list[str | None]]) -> pd.DataFrame:
        """Loans that have these labels, and are otherwise blank."""
        given = pd.DataFrame(labels, dtype="str")
        return given.reindex(columns=list(self.features.inputs))

    def _lacks_label(self, name: str, column: str, other: str) -> V:
        """Whether `column` is blank to the feature `name`, which compares it with `other`."""
        probes = self._probes({other: [_NO_KNOWN_LABEL] * len(_WORDS), column: [*_WORDS]})
        is_label = self.features.raw_features(probes)[name].notna()
        to, is_blank = self.to, self.to.has_no_label(column)
        if not is_label.any():
            return is_blank
        kept = to.is_among(LabelSet(column, np.array(_WORDS)[is_label].tolist()))
        return to.compare(to.choose([(kept, 0), (is_blank, 1)], 0), "=", 1)

    def _by_label(self, name: str, layout: Layout, values: Sequence[float]) -> V:
        """Each label that a step knows is put through the steps, to see where it ends."""
        rule = self.features.derived.get(name)
        if isinstance(rule, derived.Lookup):
            column, prefix = rule.of[0], rule.prefix
            known = [label for labels in rule.groups.values() for label in labels]
        else:
            column, prefix = name, None
            known = [*(label for group in layout.groups for label in group), *layout.special]
            known += self.steps.merged.get(name, {})
        known = list({label_key(label): label for label in reversed(known)}.values())[::-1]
        probes = self._probes({column: [*known, *_WORDS, None, _NO_KNOWN_LABEL]})
        *found, blank, other = np.array(values)[layout.index(self.features.prepare(probes)[name])]
        groups: dict[float, list[str]] = {}
        for label, value in zip(known, found[: len(known)], strict=True):
            groups.setdefault(value, []).append(label)
        cases = [
            (self.to.is_among(LabelSet(column, [word])), value)
            for word, value in zip(_WORDS, found[len(known) :], strict=True)
            if value != blank
        ]
        cases.append((self.to.has_no_label(column), blank))
        for value, labels in groups.items():
            if value != other:
                cases.append((self.to.is_among(LabelSet(column, labels, prefix, known)), value))
        return self.to.choose(cases, other)
