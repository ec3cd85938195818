"""A LocalGLMnet's or a TLFN's log-odds and each feature's part in them, as SQL expressions."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pipelines.models.neural.ensemble import shapley_orders
from pipelines.models.neural.layers import BENDS, LEAK, REACH
from pipelines.models.neural.monotone import GAIN_OF_ONE, GAIN_SPEED, LARGEST_GAIN
from pipelines.plumbing.errors import LoanlensError
from pipelines.production.exports.sql_layers import MOST_UNITS, Layers
from pipelines.production.exports.translation import Translation

if TYPE_CHECKING:
    from pipelines.production.exports.sql_language import Sql


class NetworkSql:
    """The network of a `model`, told to `sql` from the same terms as its other exports."""

    def __init__(self, model: Any, sql: "Sql") -> None:
        self.model, self.to, self.weights = model, sql, model.fit_.weights()
        self.network, self.count = model.network_, len(model.features_.features)
        self.terms = Translation(model.features_, sql).terms(model.encoding)
        self.owners = model.features_.positions(model.fit_.owners)
        self.directed = self.weights.get("monotone.columns", np.zeros(0, int))
        self.members = len(self.weights["intercept"])
        self.intercept = float(self.weights["intercept"].mean())
        self._read_inputs()

    def of_attentions(self) -> tuple[str, list[str]]:
        """A LocalGLMnet's log-odds, and its contributions by feature."""
        to, weights, scored = self.to, self.weights, self.network.pieces.scored
        free = np.setdiff1d(np.arange(len(self.terms)), self.directed)
        *hidden, last = self._layers(self._first(weights["layers.0.weight"], "layers.0.bias"))
        last[:, -1] += weights["constants"][:, 0, 0] / self.members
        terms: dict[int, str] = dict(zip(self.directed, self._gated(self.inputs), strict=True))
        for start in range(0, len(free), MOST_UNITS):
            columns = free[start : start + MOST_UNITS]
            (betas,) = to.outputs(self._ensemble([*hidden, last[..., columns]]), self.inputs)
            for column, beta in zip(columns, betas, strict=True):
                if column < scored:
                    rises = np.r_[0, weights["bends"][:, 0, column].mean(axis=0).cumsum()]
                    knots = np.linspace(-REACH, REACH, BENDS + 1)
                    bend = to.interpolate(self.terms[column], knots, rises - rises[-1] / 2)
                    beta = to.total([beta, bend])
                terms[column] = to.compute(self.terms[column], "*", beta)
        parts = [
            to.keep(to.total(["0.0", *(terms[c] for c in terms if self.owners[c] == feature)]))
            for feature in range(self.count)
        ]
        return to.linear(self.intercept, *((1, part) for part in parts)), parts

    def of_layers(self, *, with_parts: bool) -> tuple[str, list[str]]:
        """A TLFN's log-odds and, `with_parts`, its Shapley values by feature.

        For those the query runs each loan once for every step on the paths of `shapley_values`. At
        a step, some features are the loan's and the others are the average loan's.
        """
        to, weights = self.to, self.weights
        first, inputs, origins, is_own = weights["layers.0.weight"], self.inputs, None, None
        units = first.shape[2]
        if "ridge" in weights:
            ridge = np.pad(
                weights["ridge"], ((0, 0), (0, first.shape[1] - len(self.terms)), (0, 0))
            )
            first = np.concatenate([first, ridge], axis=2)
        if with_parts:
            origins = self.model.fit_.arrays["origins"]
            if np.ptp(origins, axis=2).any():
                raise LoanlensError("This TLFN is too old to export its reasons. Add --no-reasons.")
            steps, shares = _shapley_steps(self.count, origins.shape[2])
            origins, flags = origins[:, :, 0], to.by_step(steps.T)
            is_own = [flags[owner] for owner in self.owners[self.sources]]
            inputs = [to.compute(x, "*", flag) for x, flag in zip(inputs, is_own, strict=True)]
            inputs += [f"(1 - {flag})" for flag in flags]
        width = first.shape[2]
        weight = self._first(first, None, None if origins is None else origins[..., :width])
        slopes = weight[..., units:].mean(axis=0)
        weight = weight[..., :units]
        weight[:, -1] += weights["layers.0.bias"][:, 0]
        ((output,),) = to.outputs(self._ensemble(self._layers(weight)), inputs)
        ridge_terms = [
            (float(by), x) for by, x in zip(slopes.ravel(), [*inputs, "1"], strict=False)
        ]
        gated = self._gated(
            inputs, None if origins is None else origins[..., width:], with_parts and flags
        )
        log_odds = to.linear(self.intercept, *((1, x) for x in [output, *gated]), *ridge_terms)
        if not with_parts:
            return log_odds, []
        return log_odds, [to.sum_of_steps(to.compute(s, "*", log_odds)) for s in to.by_step(shares)]

    def _read_inputs(self) -> None:
        """The free terms and their ramps, each less its value for a score of 0, which most have."""
        to, pieces = self.to, self.network.pieces
        count, self.sources = len(self.terms), pieces.sources
        self.rows = np.flatnonzero(~np.isin(self.sources, self.directed))
        self.sources, self.usual = self.sources[self.rows], np.zeros(len(self.rows))
        slopes, starts = self.weights["pieces.slope"], self.weights["pieces.start"]
        self.inputs = [self.terms[column] for column in self.sources]
        for place in np.flatnonzero(self.rows >= count):
            piece = (self.rows[place] - count) % len(slopes)
            self.usual[place] = usual = np.clip(starts[piece], -0.5, 0.5)
            ends = np.array([-0.5, 0.5])
            knots = (ends - starts[piece]) / slopes[piece]
            self.inputs[place] = to.interpolate(self.inputs[place], knots, ends - usual)

    def _first(
        self, weight: np.ndarray, bias: str | None, origins: np.ndarray | None = None
    ) -> np.ndarray:
        """A first layer's `weight` on `inputs`, then any `origins` by feature, then its bias."""
        weight = weight[:, self.rows]
        usual = weight * self.usual[:, None]
        constant = usual.sum(axis=1, keepdims=True) + (self.weights[bias] if bias else 0)
        if origins is None:
            return np.concatenate([weight, constant], axis=1)
        is_owner = self.owners[self.sources] == np.arange(self.count)[:, None]
        return np.concatenate([weight, origins - is_owner @ usual, constant], axis=1)

    def _layers(self, first: np.ndarray) -> list[np.ndarray]:
        """From the `first` on. The last is scaled, so that the members' sum is their mean."""
        later = [
            np.concatenate([self.weights[f"layers.{n}.{part}"] for part in ("weight", "bias")], 1)
            for n in range(1, len(self.network.layers))
        ]
        return [first, *later[:-1], later[-1] / self.members]

    def _ensemble(self, weights: Sequence[np.ndarray]) -> Layers:
        name = str(self.model.fit_.settings.activation)
        slopes = self.weights.get("activation.slope", np.full(self.members, LEAK)).ravel()
        return Layers(weights, "leaky" if name in ("leaky_relu", "prelu") else name, slopes, True)

    def _gated(self, inputs: list[str], origins: Any = None, is_own: Any = None) -> list[str]:
        """The monotone head's term for each column with a direction.

        Where a feature's flag in `is_own` is 0, its `origins` stand in for the loan's own.
        """
        if not len(self.directed):
            return []
        to, head = (
            self.to,
            {n.removeprefix("monotone."): x for n, x in self.weights.items() if "monotone." in n},
        )
        units, scale = head["weight"].shape[2], head["scale"].item()
        first = self._first(head["weight"], None, None if origins is None else origins[..., :units])
        last = np.concatenate(
            [GAIN_SPEED * head["gain_weight"], head["gain_bias"] + GAIN_OF_ONE], 1
        )
        changes = to.outputs(Layers([first, last], "silu", np.zeros(self.members), False), inputs)
        terms = []
        for place, column in enumerate(self.directed):
            value, knots = (
                to.linear(0, (float(head["signs"][place]), self.terms[column])),
                head["knots"][place],
            )
            rises = scale * head["rises"][:, 0, place].reshape(self.members, -1)
            parts = []
            for member, heights in enumerate(np.pad(rises, ((0, 0), (1, 0))).cumsum(axis=1)):
                halves = changes[member][2 * place : 2 * place + 2]
                height = to.ramps(value, knots, heights - heights[len(heights) // 2])
                gain = _softplus(
                    to.keep(to.choose([(to.compare(height, "<", 0), halves[0])], halves[1]))
                )
                term = to.compute(height, "*", gain)
                if origins is not None:
                    curves = origins[member, self.owners[column], units + 2 * place :][:2]
                    usual = to.total(
                        to.compute(_softplus(to.keep(h)), "*", c)
                        for h, c in zip(halves, curves, strict=True)
                    )
                    term = to.choose(
                        [(to.compare(is_own[self.owners[column]], "=", 1), term)], usual
                    )
                parts.append((1 / self.members, term))
            terms.append(to.linear(0, *parts))
        return terms


def _softplus(x: str) -> str:
    most = math.log1p(math.exp(LARGEST_GAIN))
    ends = f"WHEN {x} > {LARGEST_GAIN} THEN {most} WHEN {x} < -40 THEN 0"
    return f"CASE {ends} ELSE LN(1 + EXP({x})) END"


def _shapley_steps(features: int, orders: int) -> tuple[np.ndarray, np.ndarray]:
    """As (steps, features): whether each is the loan's own. The first step is the loan itself.

    With them, as (features, steps), each step's share in a feature's Shapley value.
    """
    ways = [way for order in shapley_orders(features, orders) for way in (order, order[::-1])]
    shares: dict[frozenset[int], np.ndarray] = {frozenset(range(features)): np.zeros(features)}
    for way in ways:
        for place, feature in enumerate(way):
            for size, sign in ((place + 1, 1), (place, -1)):
                step = shares.setdefault(frozenset(way[:size].tolist()), np.zeros(features))
                step[feature] += sign / len(ways)
    steps = [[feature in step for feature in range(features)] for step in shares]
    return np.array(steps, float), np.array(list(shares.values())).T
