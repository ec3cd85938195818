"""The scorecard as a PMML 4.4 Scorecard, with its reason codes."""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from xml.etree.ElementTree import Element, indent, tostring

from pipelines import __version__
from pipelines.models.scorecard.estimator import Scorecard
from pipelines.production.exports.pmml_expressions import Expressions, apply, element, typed
from pipelines.production.exports.translation import Translation
from pipelines.production.policy import Policy
from pipelines.production.reasons import LEAST_EFFECT, REASON_CODES, REASONS
from pipelines.production.scorer import Scorer

_NAMESPACE = "http://www.dmg.org/PMML-4_4"


def scorecard_pmml(model: Scorecard, policy: Policy) -> str:
    """From raw columns to `pd`, `score`, `grade` and reasons, as `score` gives them."""
    document = _Document(Scorer(model, policy)).build()
    indent(document)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(document, "unicode")}\n'


class _Document:
    """Its partial scores are the points before rounding, so that the reasons are exact."""

    def __init__(self, scorer: Scorer) -> None:
        model, self.scorer, self.wording = scorer.model, scorer, scorer.wording
        self.features, self.to = model.features_, Expressions(model.features_.inputs)
        self.translation = Translation(self.features, self.to)
        scale, effects = model.scale_, model.bin_log_odds()
        self.base = (scale.offset - scale.factor * model.base_log_odds) / len(effects)
        self.points = {name: self.base - scale.factor * effect for name, effect in effects.items()}

    def build(self) -> Element:
        characteristics, outputs = list(self._characteristics()), list(self._outputs())
        if errors := list(self.to.errors().values()):
            # A loan that matches no attribute of a characteristic gets an error, and no score.
            count = self.to.keep(self.to.choose([(error, 1) for error in errors], 0))
            name = "dates and labels are readable, and some feature is given"
            characteristics.append(_scoreless(name, _simple(count, "equal", 0.0), name, -1.0))
        inputs, target = self.features.inputs, self._name("points")
        columns = [
            element("DataField", name=name, **typed("double" if kind == "number" else "string"))
            for name, kind in (inputs | {target: "number"}).items()
        ]
        schema = [element("MiningField", name=name) for name in inputs]
        schema.append(element("MiningField", name=target, usageType="target"))
        scorecard = element(
            "Scorecard",
            element("MiningSchema", *schema),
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

        So each reason starts the `least` points short: in its feature's baseline or, if several
        features share it, in a characteristic of its own that scores nothing.
        """
        factor = self.scorer.model.scale_.factor * self.scorer.model.recalibration.slope
        starts = dict(zip(self.features.features, factor * self.scorer.baseline, strict=True))
        owners = {part: self.features.feature_of(part) for part in self.points}
        words = {p: {self.wording.usual[f], self.wording.blank[f]} for p, f in owners.items()}
        uses, parts = Counter(chain(*words.values())), Counter(owners.values())
        least, shared = factor * LEAST_EFFECT, dict[str, None]()
        for part, feature in owners.items():
            # The parts of a date share its baseline.
            baseline = self.base - starts[feature] / parts[feature]
            if all(uses[reason] == 1 for reason in words[part]):
                baseline -= least
            else:
                shared |= dict.fromkeys(sorted(words[part]))
            attributes = self._attributes(part, self.wording.blank[feature])
            yield _characteristic(part, attributes, self.wording.usual[feature], baseline)
        for reason in shared:
            yield _scoreless(f"least effect of {reason}", element("True"), reason, -least)

    def _attributes(self, part: str, if_blank: str) -> Iterator[Element]:
        """An engine takes the first whose predicate holds."""
        bins, predicates = self.features.bins[part], self._predicates(part)
        cases = [(n, predicate, n == bins.missing) for n, predicate in predicates.items()]
        if self.features.preparation.imputer:
            # A blank that was filled has the points of its new bin, and the reason of a blank.
            filled = _simple(self.translation.was_blank(part), "equal", 1.0)
            both = partial(element, "CompoundPredicate", filled, booleanOperator="and")
            cases = [(n, both(predicate), True) for n, predicate in predicates.items()] + cases
        for n, predicate, is_blank in cases:
            label = element("Extension", name="bin", value=bins.labels()[n])
            reason = {"reasonCode": if_blank} if is_blank else {}
            points = self.points[part][n]
            yield element("Attribute", label, predicate, partialScore=points, **reason)

    def _predicates(self, part: str) -> dict[int, Element]:
        """By bin, in the order in which they are tried."""
        bins = self.features.bins[part]
        if bins.kind == "text":
            number = self.translation.bin_of_label(part, bins)
            return {n: _simple(number, "equal", float(n)) for n in range(bins.unseen + 1)}
        value = self.to.keep(self.translation.number(part))
        found = {bins.missing: _simple(value, "isMissing")}
        for n, code in enumerate(bins.special, start=bins.regular):
            found[n] = _simple(value, "equal", float(code))
        found |= {n: _simple(value, "lessThan", edge) for n, edge in enumerate(bins.edges)}
        return found | {bins.regular - 1: _simple(value, "isNotMissing")}

    def _outputs(self) -> Iterator[Element]:
        model, name = self.scorer.model, self._name
        pd, grade, points = self.translation.card(model, self.scorer.policy.scoring)
        unit = 10.0**model.scale_.decimals
        total = apply("round", apply("*", apply("sum", 0, *points.values()), unit))
        yield _output(name("pd"), pd, "double")
        yield _output(name("score"), apply("/", total, unit), "double")
        yield _output(name("grade"), grade, "string")
        reason = partial(element, "OutputField", dataType="string", feature="reasonCode")
        yield from (reason(name=name(column), rank=n) for n, column in enumerate(REASONS, start=1))
        for words, code in zip(REASONS, REASON_CODES, strict=True) if self.wording.codes else ():
            yield _output(name(code), self._code_of(name(words)), "string")

    def _code_of(self, reason: str) -> Element:
        rows = (
            element("row", element("words", text=words), element("code", text=code))
            for words, code in self.wording.codes.items()
        )
        key = element("FieldColumnPair", field=reason, column="words")
        table = element("InlineTable", *rows)
        return element("MapValues", key, table, outputColumn="code", dataType="string")

    def _name(self, output: str) -> str:
        return self._name(f"{output} (model)") if output in self.features.inputs else output


def _simple(value: Element, operator: str, *against: float) -> Element:
    compared = {"value": against[0]} if against else {}
    return element("SimplePredicate", field=value.attrib["field"], operator=operator, **compared)


def _characteristic(name: str, of: Iterable[Element], reason: str, baseline: float) -> Element:
    return element("Characteristic", *of, name=name, reasonCode=reason, baselineScore=baseline)


def _scoreless(name: str, predicate: Element, reason: str, baseline: float) -> Element:
    attribute = element("Attribute", predicate, partialScore=0.0)
    return _characteristic(name, [attribute], reason, baseline)


def _output(name: str, value: Element, kind: str) -> Element:
    return element("OutputField", value, name=name, **typed(kind), feature="transformedValue")
