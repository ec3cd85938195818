"""Sizing a resampled ensemble's spread to its error, from its training rows alone.

Members that learn from random halves disagree by the sampling error, but share the bias that early
stopping leaves. A fit that takes the share s of a pattern in the data has a sampling variance of
s^2 in it, and a mean squared error of s (Wahba 1983; Nychka 1988). The sum of all s is the fit's
effective number of parameters. It shows in how far each row draws the members that saw it towards
its own outcome (Efron 2004).
"""

import numpy as np
import torch
from torch import Tensor

from pipelines.models.dropout.network import DropoutNetwork
from pipelines.models.neural.families import Family
from pipelines.models.neural.rows import Rows

_BLOCK, _TYPICAL_ROWS = 8192, 4096
_UNTRIED, _MOST_FURTHER = 1.5, 3


def size_spread(network: DropoutNetwork, rows: Rows, family: Family, *, sampled: bool) -> None:
    """Refit each member's intercept on its rows, then set the network's `stretch` and `shifts`."""
    count, learn = int(rows.train_rows.max()) + 1, torch.from_numpy(rows.train_rows)
    x = torch.from_numpy(rows.inputs[:count])
    y, weight = (torch.from_numpy(values[:count]) for values in (rows.response, rows.weight))
    eta = torch.cat([network.quick_passes(block.double()) for block in x.split(_BLOCK)], dim=1)
    shift = family.shift(eta.gather(1, learn), y[learn], weight[learn])
    network.intercept.data += shift
    eta += shift

    saw = torch.zeros_like(eta).scatter_(1, learn, 1.0)
    inside, outside = ((eta * side).sum(0) / side.sum(0).clamp(min=1) for side in (saw, 1 - saw))
    # A row weighs twice as much in a half as in the whole.
    pulls = (y - family.mean(outside)) * (inside - outside) / 2 * (saw.amin(0) == 0)
    information = weight * family.variance(eta.mean(0))
    # From a ridge start, training stops before it has tried the bends that few defaults hardly
    # show. Each number is charged one and a half parameters for them, up to half as many again.
    parameters = weight @ pulls
    if network.ridge is not None:
        parameters = parameters + (parameters / 2).clamp(0, _UNTRIED * network.pieces.scored)
    error = float(parameters / information.sum())
    between = float(information @ eta.var(0, correction=0) / information.sum())

    # A frequency weight is that many loans, which were kept or left out together.
    evidence = 1.0 if sampled else float(weight.sum() / (weight @ weight))
    stretch = (evidence * max(1.0, error / (between or 1))) ** 0.5
    if network.monotone is not None and stretch > 1:
        blocks = (block.double() for block in x.split(_BLOCK))
        directed = torch.cat(
            [network.monotone(b, network.pieces(b)).sum((-1, -2)) for b in blocks], dim=1
        )
        stretch = _stretch_of_the_rest(
            eta - directed, directed, information, stretch**2 * between, stretch
        )
    network.stretch *= stretch

    # The mean has no bias, so each pass keeps just the rate of its member's rows.
    rates = (weight[learn] * y[learn]).sum(1) / weight[learn].sum(1)
    stacked = rates[:, None]
    typical = torch.from_numpy(np.random.default_rng(0).permutation(count)[:_TYPICAL_ROWS])
    passes = network.passes(x[typical].double())
    network.shifts = _shifts(
        passes, weight[typical], evidence**0.5 * (stacked - stacked.mean()), family
    )


def _stretch_of_the_rest(
    rest: Tensor, directed: Tensor, information: Tensor, variance: float, usual: float
) -> float:
    """Monotone terms are not stretched, so the rest is stretched more to reach the `variance`."""
    rest, directed = rest - rest.mean(0), directed - directed.mean(0)
    a, b, c = (
        float(information @ (one * other).mean(0) / information.sum())
        for one, other in ((rest, rest), (rest, directed), (directed, directed))
    )
    needed = (-b + max(0.0, b * b + a * (variance - c)) ** 0.5) / (a or 1)
    return float(np.clip(needed, 1, _MOST_FURTHER * usual))


def _shifts(passes: Tensor, weight: Tensor, offsets: Tensor, family: Family) -> Tensor:
    """What puts each pass's mean prediction at its offset from that of all passes."""
    targets = family.mean(passes).mean(dim=0) + offsets
    shifts = family.shift(passes, targets, weight.expand_as(passes))
    return shifts - shifts.mean()
