"""A model's feature steps and a scorecard's results, told once for every language."""

import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from functools import reduce
from itertools import pairwise
from typing import Generic

import numpy as np
import pandas as pd

from pipelines.calibration.recalibration import Recalibration
from pipelines.calibration.scale import RatingScale
from pipelines.features.binning.bins import Layout
from pipelines.features.feature_set import FeatureSet
from pipelines.features.preparation.steps import date_part_names, month_circle
from pipelines.features.settings import Inputs
from pipelines.loans import derived
from pipelines.loans.labels import BLANK_TEXT, label_key
from pipelines.loans.panels.features import PanelRule
from pipelines.loans.tapes.behaviour_names import DAYS, REMAINING
from pipelines.models.scorecard.estimator import Scorecard
from pipelines.plumbing.errors import LoanlensError
from pipelines.production.exports.language import LabelSet, Language, V

_NO_KNOWN_LABEL = "\0"
# They stand for a blank, unless a model knows one as a label, as NA for North America.
_WORDS = [word for word in BLANK_TEXT if word]
# In months. A longer term ends outside any window, and its days might overflow.
_LONGEST_TERM = 1e9


class Translation(Generic[V]):
    """`features` in the language `to`. Every loan is taken to have the values in `fixed`."""

    def __init__(
        self, features: FeatureSet, to: Language[V], fixed: Mapping[str, float | str] | None = None
    ) -> None:
        self.features, self.to, self.steps = features, to, features.preparation
        self.fixed, self._raws = fixed or {}, dict[str, V]()
        if self.steps.imputer and self.steps.imputer.method == "draw":
            raise LoanlensError(
                "Blanks filled by drawing cannot be exported. Refit with preparation.impute set to "
                "none, median or regression, or use --format mlflow."
            )

    def card(self, model: Scorecard, scale: RatingScale) -> tuple[V, V, dict[str, V]]:
        """The PD under a scorecard, its grade on `scale`, and its points by feature."""
        to, bins = self.to, self.features.bins
        points, effects = (
            {name: to.keep(self.by_bin(name, bins[name], v.tolist())) for name, v in table.items()}
            for table in (model.bin_points(), model.bin_log_odds())
        )
        terms = ((1, to.real(effect)) for effect in effects.values())
        pd = self.calibrated(to.linear(model.base_log_odds, *terms), model.recalibration)
        return pd, self.grade(pd, scale), points

    def grade(self, pd: V, scale: RatingScale) -> V:
        """Of a `pd` on the `scale`."""
        to = self.to
        worse = [
            (to.compare(pd, ">", scale.grades[better]), to.text(grade))
            for better, grade in pairwise(scale.grades)
        ]
        return to.choose(worse[::-1], to.text(next(iter(scale.grades))))

    def terms(self, inputs: Inputs) -> list[V]:
        """The columns that `TermEncoder.transform` gives for that kind of `inputs`."""
        to, scores, others = self.to, [], []
        for name, encoding in self.features.encoders[inputs].encodings.items():
            flags, bins = encoding.flags, self.features.bins[name]
            if encoding.values or encoding.flagged:
                index = to.keep(self.by_bin(name, flags, range(flags.unseen + 1)))
            if encoding.values:
                score = to.interpolate(self.number(name), encoding.values, encoding.scores)
                scores.append(to.keep(to.real(to.choose([(to.compare(index, "=", 0), score)], 0))))
            others += [to.choose([(to.compare(index, "=", n), 1)], 0) for n in encoding.flagged]
            others += [to.is_one_of(self.number(name), amounts) for amounts in encoding.heaps]
            columns = [np.eye(len(bins.woe))[number].tolist() for number in encoding.rare]
            columns += [bins.woe] if encoding.uses_woe else []
            others += [to.keep(to.real(self.by_bin(name, bins, values))) for values in columns]
        return scores + others

    def was_blank(self, name: str) -> V:
        """1 if the prepared column `name` was blank before any blank was filled, and else 0."""
        steps, bins = self.steps.model_copy(update={"imputer": None}), self.features.bins[name]
        given = Translation(self.features.model_copy(update={"preparation": steps}), self.to)
        flag = given.by_bin(name, bins, np.eye(bins.unseen + 1)[bins.missing].tolist())
        return self.to.keep(flag)

    def calibrated(self, log_odds: V, after: Recalibration) -> V:
        """From log-odds that have had the line of `after`, through the rest of its steps."""
        to = self.to
        if after.knots:
            log_odds = to.interpolate(to.keep(log_odds), after.knots, after.values)
        if after.ending:
            left, days = self.number(REMAINING), self.number(DAYS)
            cases: list[tuple[V, V | float]] = [(to.is_blank(x), 0.0) for x in (left, days)]
            cases.append((to.compare(days, ">", 0), 0.0))
            later = list(enumerate([*after.ending[1:], 0.0]))[::-1]
            cases += [(to.compare(left, ">", months), shift) for months, shift in later]
            log_odds = to.compute(log_odds, "+", to.real(to.choose(cases, after.ending[0])))
        pd = to.keep(to.logistic(log_odds))
        return to.keep(to.choose([(to.compare(pd, "<", after.floor), after.floor)], pd))

    def by_bin(self, name: str, layout: Layout, values: Sequence[float]) -> V:
        """The entry of `values` for the bin that each loan's prepared `name` falls in."""
        to = self.to
        if name in self.fixed:
            values = [values[layout.index(pd.Series([self.fixed[name]]))[0]]] * len(values)
        if layout.kind == "text":
            index = self.bin_of_label(name, layout)
            return self._entry(values, index)
        x = self.number(name)
        cases = [(to.is_blank(x), values[layout.missing])]
        for n, code in enumerate(layout.special, start=layout.regular):
            cases.append((to.compare(x, "=", float(code)), values[n]))
        cases += [(to.compare(x, "<", edge), values[n]) for n, edge in enumerate(layout.edges)]
        return to.choose(cases, values[layout.regular - 1])

    def number(self, name: str) -> V:
        """A numeric column as `Preparation.transform` leaves it."""
        to, x, cases = self.to, self._raw(name), list[tuple[V, V | float]]()
        if name in self.fixed:
            return to.choose([(to.is_blank(x), float(self.fixed[name]))], float(self.fixed[name]))
        if self.steps.imputer and name in self.steps.imputer.pools:
            cases.append((to.is_blank(x), self._fill(name)))
        if name in self.steps.fences:
            cases += [(case, x) for case in self.is_code(name, x)]
            cases += self._clips(x, *self.steps.fences[name])
        return to.keep(to.choose(cases, x)) if cases else x

    def is_code(self, name: str, x: V) -> list[V]:
        """For each special code of the feature `name`, whether `x` is that."""
        return [self.to.compare(x, "=", code) for code in self.steps.special.get(name, [])]

    def _entry(self, values: Iterable[float], index: V) -> V:
        cases = [(self.to.compare(index, "=", n), value) for n, value in enumerate(values)]
        return self.to.choose(cases, math.nan)

    def _clips(self, x: V, low: float, high: float) -> list[tuple[V, V | float]]:
        return [(self.to.compare(x, "<", low), low), (self.to.compare(x, ">", high), high)]

    def _fill(self, name: str) -> V | float:
        to, imputer = self.to, self.steps.imputer
        assert imputer is not None
        if (fit := imputer.regressions.get(name)) is None:
            return float(imputer.pools[name][0])
        terms = []
        for other, slope in fit.slopes.items():
            x, median = self._raw(other), float(imputer.pools[other][0])
            cases = [(case, median) for case in (to.is_blank(x), *self.is_code(other, x))]
            terms.append((slope, to.choose([*cases, *self._clips(x, *imputer.limits[other])], x)))
        if not terms:
            return float(np.clip(fit.intercept, *imputer.limits[name]))
        estimate = to.linear(fit.intercept, *terms)
        return to.choose(self._clips(estimate, *imputer.limits[name]), estimate)

    def _raw(self, name: str) -> V:
        if name not in self._raws:
            feature, rule = self.features.feature_of(name), self.features.derived.get(name)
            assert not isinstance(rule, PanelRule), "models of prepayment are not exported"
            if feature != name:
                self._raws[name] = self.to.keep(self._date_part(feature, name))
            elif rule:
                self._raws[name] = self.to.keep(self._derived(name, rule))
            else:
                self._raws[name] = self.to.number(name)
        return self._raws[name]

    def _date(self, column: str) -> Sequence[V]:
        """Its year, month and day."""
        to, parts = self.to, self.to.date(column)
        if not (day := self.features.granted.get(column)):
            return parts
        fills = zip(parts, (day.year, day.month, day.day), strict=True)
        return [to.choose([(to.is_blank(part), fill)], part) for part, fill in fills]

    def _months(self, column: str, later: int = 0) -> V:
        """Since January of the year 0."""
        year, month, _ = self._date(column)
        return self.to.linear(later - 1, (12, year), (1, month))

    def _date_part(self, feature: str, part: str) -> V:
        to, rule = self.to, self.features.derived.get(feature)
        if isinstance(rule, derived.MonthsAfter):
            dates = [self._months(column, rule.months) for column in rule.of]
            months = reduce(lambda one, other: to.choose([(to.is_blank(one), other)], one), dates)
        else:
            months = self._months(feature)
        year = to.whole_part(months, 12)
        if not (position := date_part_names(feature).index(part)):
            return year
        month = to.linear(0, (1, months), (-12, year))
        circle = month_circle(np.arange(1, 13))[position - 1]
        return self._entry(circle, month)

    def _derived(self, name: str, rule: derived.Derived) -> V:
        to = self.to
        one, other = rule.of
        if isinstance(rule, derived.MonthsBetween):
            return to.linear(0, (1, self._months(other)), (-1, self._months(one)))
        if isinstance(rule, derived.Ratio):
            bottom = to.number(other)
            divisor = to.keep(to.choose([(to.compare(bottom, "=", 0), math.nan)], bottom))
            return to.compute(to.number(one), "/", divisor)
        if isinstance(rule, derived.Same):
            blanks = [self._lacks_label(name, one, other), self._lacks_label(name, other, one)]
            return to.choose([(to.at_least(1, blanks), math.nan), (to.are_same(one, other), 1)], 0)
        assert isinstance(rule, derived.MaturesBetween)
        term = to.number(other)
        endless = [(to.compare(term, "=", sign * math.inf), math.nan) for sign in (1, -1)]
        term = to.choose([*endless, *self._clips(term, -_LONGEST_TERM, _LONGEST_TERM)], term)
        end = to.linear(0, (1, self._day_number(one)), (30, term))
        first, last = ((day - date(1, 3, 1)).days + 365 for day in rule.window)
        outside = [(to.compare(end, "<", first), 0), (to.compare(end, ">", last), 0)]
        return to.choose([(to.is_blank(end), math.nan), *outside], 1)

    def _day_number(self, column: str) -> V:
        """Days since 1 March of the year 0. Years that start in March end with their leap day."""
        to, months = self.to, self._months(column, -2)
        year = to.keep(to.whole_part(months, 12))
        earlier = to.whole_part(to.linear(2, (153, months), (-12 * 153, year)), 5)
        leaps = ((sign, to.whole_part(year, n)) for sign, n in ((1, 4), (-1, 100), (1, 400)))
        return to.linear(-1, (1, earlier), (1, self._date(column)[2]), (365, year), *leaps)

    def _probes(self, labels: dict[str, list[str | None]]) -> pd.DataFrame:
        """Loans that have these labels, and are otherwise blank."""
        return pd.DataFrame(labels, dtype="str").reindex(columns=list(self.features.inputs))

    def _lacks_label(self, name: str, column: str, other: str) -> V:
        """Whether `column` is blank to the feature `name`, which compares it with `other`."""
        probes = self._probes({other: [_NO_KNOWN_LABEL] * len(_WORDS), column: [*_WORDS]})
        is_label = self.features.raw_features(probes)[name].notna()
        to, is_blank = self.to, self.to.has_no_label(column)
        if not is_label.any():
            return is_blank
        kept = to.is_among(LabelSet(column, np.array(_WORDS)[is_label].tolist()))
        return to.compare(to.choose([(kept, 0), (is_blank, 1)], 0), "=", 1)

    def bin_of_label(self, name: str, layout: Layout) -> V:
        """A text feature's bin. Each known label is put through the steps, to see where it ends."""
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
        *found, blank, other = layout.index(self.features.prepare(probes)[name]).tolist()
        groups: dict[int, list[str]] = {}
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
        return self.to.keep(self.to.choose(cases, other))
