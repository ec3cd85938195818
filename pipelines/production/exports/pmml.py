"""The scorecard as a PMML 4.4 Scorecard, with its reason codes."""

from collections import Counter
from collections.abc import Iterator
from xml.etree.ElementTree import Element, indent, tostring

import numpy as np

from pipelines import __version__
from pipelines.models.scorecard.estimator import Scorecard
from pipelines.production.exports.pmml_expressions import (
    Expressions,
    apply,
    element,
    field,
    xml_text,
)
from pipelines.production.exports.translation import Translation
from pipelines.production.policy import Policy
from pipelines.production.reasons import LEAST_EFFECT, REASON_CODES, REASONS
from pipelines.production.scorer import Scorer

_NAMESPACE = "http://www.dmg.org/PMML-4_4"


def scorecard_pmml(model: Scorecard, policy: Policy) -> str:
    """From raw columns to `pd`, `score`, `grade` and reasons, as `score` gives them."""
    document = _Document(model, policy).build()
    indent(document)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(document, "unicode")}\n'


class _Document:
    """Its partial scores are the points before rounding, so that the PD and reasons are exact."""

    def __init__(self, model: Scorecard, policy: Policy) -> None:
        self.model, self.features, self.scoring = model, model.features_, policy.scoring
        self.to = Expressions(self.features.inputs)
        self.translation = Translation(self.features, self.to)
        # It tells what was blank before any imputation.
        steps = self.features.preparation.model_copy(update={"imputer": None})
        self.as_given = Translation(
            self.features.model_copy(update={"preparation": steps}), self.to
        )

        scorer, scale, self.rounded = Scorer(model, policy), model.scale_, model.bin_points()
        self.wording, effects = scorer.wording, model.bin_log_odds()
        self.base = (scale.offset - scale.factor * model.base_log_odds) / len(effects)
        self.points = {name: self.base - scale.factor * effect for name, effect in effects.items()}
        per_contribution = scale.factor * model.recalibration.slope
        baselines = per_contribution * scorer.baseline
        self.baselines = dict(zip(self.features.features, baselines, strict=True))
        self.least_points = per_contribution * LEAST_EFFECT

    def build(self) -> Element:
        characteristics, outputs = list(self._characteristics()), list(self._outputs())
        characteristics += self._readability()
        inputs, target = self.features.inputs, self._name("points")
        columns = [
            element("DataField", name=name, optype="continuous", dataType="double")
            if kind == "number"
            else element("DataField", name=name, optype="categorical", dataType="string")
            for name, kind in (inputs | {target: "number"}).items()
        ]
        schema = [element("MiningField", name=name) for name in inputs]
        scorecard = element(
            "Scorecard",
            element(
                "MiningSchema", *schema, element("MiningField", name=target, usageType="target")
            ),
            element("Output", *outputs),
            element("LocalTransformations", *self.to.derived.values()),
            element("Characteristics", *characteristics),
            modelName="Loanlens scorecard",
            functionName="regression",
            useReasonCodes="true",
            reasonCodeAlgorithm="pointsBelow",
            baselineMethod="other",
        )
        header = element("Header", element("Application", name="Loanlens", version=__version__))
        dictionary = element("DataDictionary", *columns)
        return element("PMML", header, dictionary, scorecard, xmlns=_NAMESPACE, version="4.4")

    def _characteristics(self) -> Iterator[Element]:
        """An engine names any reason that costs points, and Loanlens none that costs next to none.

        So each reason starts `least_points` short: in its feature's baseline or, if several
        features share it, in a characteristic of its own that scores nothing.
        """
        owners = {part: self.features.feature_of(part) for part in self.points}
        words = {p: {self.wording.usual[f], self.wording.blank[f]} for p, f in owners.items()}
        uses, parts = Counter(w for own in words.values() for w in own), Counter(owners.values())
        shared: dict[str, None] = {}
        for part, feature in owners.items():
            # The parts of a date share its baseline.
            baseline = self.base - self.baselines[feature] / parts[feature]
            if all(uses[reason] == 1 for reason in words[part]):
                baseline -= self.least_points
            else:
                shared |= dict.fromkeys(sorted(words[part]))
            attributes = self._attributes(part, feature)
            reason = self.wording.usual[feature]
            yield element(
                "Characteristic", *attributes, name=part, reasonCode=reason, baselineScore=baseline
            )
        for reason in shared:
            yield _scoreless(
                f"least effect of {reason}", element("True"), reason, -self.least_points
            )

    def _attributes(self, part: str, feature: str) -> Iterator[Element]:
        """An engine takes the first whose predicate holds."""
        bins, blank = self.features.bins[part], self.wording.blank[feature]
        labels, predicates = bins.labels(), self._predicates(part)

        def attribute(number: int, predicate: Element, **reason: str) -> Element:
            label = element("Extension", name="bin", value=labels[number])
            return element(
                "Attribute", label, predicate, partialScore=self.points[part][number], **reason
            )

        if self.features.preparation.imputer:
            is_missing = (np.arange(bins.unseen + 1) == bins.missing).astype(float).tolist()
            was_blank = _simple(
                self.to.keep(self.as_given.by_bin(part, bins, is_missing)), "equal", 1.0
            )
            for number, predicate in predicates.items():
                both = element("CompoundPredicate", was_blank, predicate, booleanOperator="and")
                yield attribute(number, both, reasonCode=blank)
        for number, predicate in predicates.items():
            yield attribute(
                number, predicate, **({"reasonCode": blank} if number == bins.missing else {})
            )

    def _predicates(self, part: str) -> dict[int, Element]:
        """By bin, in the order in which they are tried."""
        bins = self.features.bins[part]
        if bins.kind == "text":
            number = self.to.keep(self.translation.by_bin(part, bins, range(bins.unseen + 1)))
            return {n: _simple(number, "equal", float(n)) for n in range(bins.unseen + 1)}
        value = self.to.keep(self.translation.number(part))
        found = {bins.missing: _simple(value, "isMissing")}
        for n, code in enumerate(bins.special, start=bins.regular):
            found[n] = _simple(value, "equal", float(code))
        found |= {n: _simple(value, "lessThan", edge) for n, edge in enumerate(bins.edges)}
        return found | {bins.regular - 1: _simple(value, "isNotMissing")}

    def _readability(self) -> list[Element]:
        """A loan that matches no attribute of a characteristic gets an error, and no score."""
        faults = list(self.to.faults.values())
        if len(self.to.blanks) > 2:
            faults.append(apply("and", *self.to.blanks.values()))
        if not faults:
            return []
        count = self.to.keep(self.to.choose([(fault, 1.0) for fault in faults], 0.0))
        name = "dates and labels are readable, and some feature is given"
        return [_scoreless(name, _simple(count, "equal", 0.0), name, -1.0)]

    def _outputs(self) -> Iterator[Element]:
        scale, after, to = self.model.scale_, self.model.recalibration, self.to
        points, log_odds, pd = map(self._name, ("unrounded score", "log-odds", "pd"))
        yield element(
            "OutputField",
            name=points,
            dataType="double",
            feature="predictedValue",
            isFinalResult="false",
        )
        odds = apply("/", apply("-", scale.offset, field(points)), scale.factor)
        yield _output(log_odds, odds, isFinalResult="false")
        odds = field(log_odds)
        if after.knots:
            pairs = zip(after.knots, after.values, strict=True)
            line = [element("LinearNorm", orig=knot, norm=value) for knot, value in pairs]
            odds = element("NormContinuous", *line, field=log_odds, outliers="asExtremeValues")
        rate = apply("/", 1.0, apply("+", 1.0, apply("exp", apply("*", odds, -1.0))))
        yield _output(pd, apply("max", rate, after.floor) if after.floor else rate)

        # The score is the sum of the points as the table prints them.
        unit, bins = 10.0**scale.decimals, self.features.bins
        steps = [
            self.translation.by_bin(name, bins[name], (unit * values).round().tolist())
            for name, values in self.rounded.items()
        ]
        yield _output(self._name("score"), apply("/", to.keep(apply("sum", 0.0, *steps)), unit))
        *grades, (last, _) = self.scoring.grades.items()
        cases = [(apply("lessOrEqual", field(pd), top), grade) for grade, top in grades]
        yield _output(self._name("grade"), to.choose(cases, last), kind="string")
        for rank, reason in enumerate(map(self._name, REASONS), start=1):
            yield element(
                "OutputField", name=reason, dataType="string", feature="reasonCode", rank=rank
            )
        for reason, code in zip(REASONS, REASON_CODES, strict=True) if self.wording.codes else ():
            yield _output(self._name(code), self._code_of(self._name(reason)), kind="string")

    def _code_of(self, reason: str) -> Element:
        rows = []
        for pair in self.wording.codes.items():
            cells = element("words"), element("code")
            cells[0].text, cells[1].text = map(xml_text, pair)
            rows.append(element("row", *cells))
        key = element("FieldColumnPair", field=reason, column="words")
        return element(
            "MapValues", key, element("InlineTable", *rows), outputColumn="code", dataType="string"
        )

    def _name(self, output: str) -> str:
        return self._name(f"{output} (model)") if output in self.features.inputs else output


def _simple(value: Element, operator: str, *against: float) -> Element:
    compared = {"value": against[0]} if against else {}
    return element("SimplePredicate", field=value.attrib["field"], operator=operator, **compared)


def _scoreless(name: str, predicate: Element, reason: str, baseline: float) -> Element:
    attribute = element("Attribute", predicate, partialScore=0.0)
    return element(
        "Characteristic", attribute, name=name, reasonCode=reason, baselineScore=baseline
    )


def _output(name: str, value: Element, kind: str = "double", **more: str) -> Element:
    scale = "continuous" if kind == "double" else "categorical"
    return element(
        "OutputField",
        value,
        name=name,
        optype=scale,
        dataType=kind,
        feature="transformedValue",
        **more,
    )
