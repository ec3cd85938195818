"""A LocalGLMnet's or a TLFN's log-odds and each feature's part in them, as SQL expressions."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pipelines.models.neural.ensemble import shapley_orders
from pipelines.models.neural.layers import BENDS, LEAK, REACH
from pipelines.models.neural.monotone import GAIN_OF_ONE, GAIN_SPEED, LARGEST_GAIN
from pipelines.plumbing.errors import LoanlensError
from pipelines.production.exports.sql_language import MOST_UNITS, Sql
from pipelines.production.exports.sql_layers import Layers, outputs_of
from pipelines.production.exports.translation import Translation


class NetworkSql:
    """The network of a `model`, told to `sql` from the same terms as its other exports."""

    def __init__(self, model: Any, sql: Sql) -> None:
        self.model, self.to, self.weights = model, sql, model.fit_.weights()
        self.network, self.count = model.network_, len(model.features_.features)
        self.terms = Translation(model.features_, sql).terms(model.encoding)
        self.owners = model.features_.positions(model.fit_.owners)
        self.directed = self.weights.get("monotone.columns", np.zeros(0, int))
        self.members = len(self.weights["intercept"])
        self.intercept = float(self.weights["intercept"].mean())
        self.origins: np.ndarray | None = None
        self.inputs: list[str] = []
        self._read_inputs()

    def of_attentions(self) -> tuple[str, list[str]]:
        """A LocalGLMnet's log-odds, and its contributions by feature."""
        to, weights, scored = self.to, self.weights, self.network.pieces.scored
        free = np.setdiff1d(np.arange(len(self.terms)), self.directed)
        first = self._first(weights["layers.0.weight"])
        first[:, -1] += weights["layers.0.bias"][:, 0]
        *hidden, last = self._layers(first)
        last[:, -1] += weights["constants"][:, 0, 0] / self.members
        terms: dict[int, str] = dict(zip(self.directed, self._gated(), strict=True))
        for start in range(0, len(free), MOST_UNITS):
            columns = free[start : start + MOST_UNITS]
            betas = self._summed([*hidden, last[..., columns]])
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
        """A TLFN's log-odds and, `with_parts`, its Shapley values by feature."""
        to, weights = self.to, self.weights
        shares = self._take_steps() if with_parts else []
        first, units = weights["layers.0.weight"], weights["layers.0.weight"].shape[2]
        if (ridge := weights.get("ridge")) is not None:
            # It rides along as one more unit, as in `Network.parts`.
            ramps = np.zeros((self.members, first.shape[1] - len(self.terms), 1))
            first = np.concatenate([first, np.concatenate([ridge, ramps], axis=1)], axis=2)
        weight, slopes = np.split(self._first(first), [units], axis=2)
        weight[:, -1] += weights["layers.0.bias"][:, 0]
        (output,) = self._summed(self._layers(weight))
        terms = [(1.0, x) for x in (output, *self._gated(start=first.shape[2]))]
        terms += zip(slopes.mean(axis=0).ravel().tolist(), [*self.inputs, "1"], strict=False)
        log_odds = to.linear(self.intercept, *terms)
        return log_odds, [to.sum_of_steps(to.compute(share, "*", log_odds)) for share in shares]

    def _take_steps(self) -> list[str]:
        """Run each loan once for every step on the paths of `shapley_values`.

        At a step, some features are the loan's own, and the average loan's `origins` stand in for
        the others. It gives each step's share in each feature's Shapley value.
        """
        to, origins = self.to, self.model.fit_.arrays["origins"]
        if np.ptp(origins, axis=2).any():
            raise LoanlensError("This TLFN is too old to export its reasons. Add --no-reasons.")
        steps, shares = _shapley_steps(self.count, origins.shape[2])
        self.origins, self.is_own = origins[:, :, 0], to.by_step(steps.T)
        owners = zip(self.inputs, self.owners[self.sources], strict=True)
        self.inputs = [to.compute(x, "*", self.is_own[owner]) for x, owner in owners]
        self.inputs += [f"(1 - {flag})" for flag in self.is_own]
        return to.by_step(shares)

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

    def _first(self, weight: np.ndarray, *, start: int = 0) -> np.ndarray:
        """A first layer's `weight` on the `inputs`, and a last row for its bias.

        Among the units of any `origins`, its own begin at `start`.
        """
        weight = weight[:, self.rows]
        usual = weight * self.usual[:, None]
        parts = [weight]
        if self.origins is not None:
            is_owner = self.owners[self.sources] == np.arange(self.count)[:, None]
            parts.append(self.origins[..., start : start + weight.shape[2]] - is_owner @ usual)
        return np.concatenate([*parts, usual.sum(axis=1, keepdims=True)], axis=1)

    def _layers(self, first: np.ndarray) -> list[np.ndarray]:
        """From the `first` on. The last is scaled, so that the members' sum is their mean."""
        later = [
            np.concatenate([self.weights[f"layers.{n}.{part}"] for part in ("weight", "bias")], 1)
            for n in range(1, len(self.network.layers))
        ]
        return [first, *later[:-1], later[-1] / self.members]

    def _summed(self, weights: Sequence[np.ndarray]) -> list[str]:
        """The outputs of layers with these `weights`, added up over the members."""
        name = str(self.model.fit_.settings.activation)
        slopes = self.weights.get("activation.slope", np.full(self.members, LEAK)).ravel()
        layers = Layers(weights, "leaky" if name in ("leaky_relu", "prelu") else name, slopes, True)
        return outputs_of(layers, self.inputs, self.to)[0]

    def _gated(self, *, start: int = 0) -> list[str]:
        """The monotone head's term for each column with a direction. `start` is as for `_first`."""
        if not len(self.directed):
            return []
        to, terms = self.to, []
        head = {name.removeprefix("monotone."): x for name, x in self.weights.items()}
        first = self._first(head["weight"], start=start)
        last = np.hstack([GAIN_SPEED * head["gain_weight"], head["gain_bias"] + GAIN_OF_ONE])
        gains = Layers([first, last], "silu", np.zeros(self.members), is_summed=False)
        changes = outputs_of(gains, self.inputs, to)
        for place, column in enumerate(self.directed):
            value = to.linear(0, (float(head["signs"][place]), self.terms[column]))
            rises = head["scale"] * head["rises"][:, 0, place].reshape(self.members, -1)
            parts, owner, halves = [], self.owners[column], slice(2 * place, 2 * place + 2)
            for member, heights in enumerate(np.pad(rises, ((0, 0), (1, 0))).cumsum(axis=1)):
                height = to.ramps(value, head["knots"][place], heights - heights[len(heights) // 2])
                lower, upper = changes[member][halves]
                change = to.keep(to.choose([(to.compare(height, "<", 0), lower)], upper))
                term = to.compute(height, "*", _softplus(change))
                if self.origins is not None:
                    usual = self.origins[member, owner, start + first.shape[2] :][halves].tolist()
                    both = zip(usual, (_softplus(to.keep(x)) for x in (lower, upper)), strict=True)
                    term = to.choose([(f"{self.is_own[owner]} = 1", term)], to.linear(0, *both))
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
