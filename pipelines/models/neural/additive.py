"""The additive model that a network starts from: one smooth curve a feature, no interactions.

It is a convex fit, and so the same under every seed. That keeps main effects with their own
features, and a loan's reasons steady.
"""

from collections.abc import Sequence

import numpy as np
import torch
from scipy.optimize import nnls
from torch import Tensor

from pipelines.features.ridge import MOST_LOANS, Prior, fit_ridge
from pipelines.models.neural.families import Family
from pipelines.models.neural.layers import BENDS, Network, bend_position
from pipelines.models.neural.monotone import MonotoneHead
from pipelines.models.neural.rows import Rows

_STEPS = 60
# Prior standard deviations: of a scaled value's coefficient, of any other column's, and of the
# change in a coefficient over one piece.
_SLOPE, _LEVEL, _BEND = 2.0, 0.12, 0.07
_FIRST_BEND = 0.02


def start_plain(network: Network, rows: Rows, family: Family, prior: Prior | None) -> None:
    """Set what can be known before training: the intercept, any ridge logit and any curves."""
    if network.ridge is not None or network.monotone is not None:
        # The hidden layers cannot bend along a column that they do not see.
        directed = [] if network.monotone is None else network.monotone.columns.tolist()
        intercept, slopes, _ = fit_additive(
            rows,
            family,
            columns=network.shape.columns,
            scored=0 if network.ridge is not None else network.shape.scored,
            bending=[column for column in directed if column < network.pieces.scored],
            heads=1,
            start=prior,
            monotone=network.monotone,
        )
    if network.ridge is not None:
        network.intercept.data.copy_(intercept[..., 0])
        network.ridge.copy_(network.pieces.free(slopes.mT).mT)
        return
    y, weight = (
        torch.from_numpy(values[rows.train_rows[:1]]) for values in (rows.response, rows.weight)
    )
    network.intercept.data += family.shift(torch.zeros_like(y), y, weight).float()


def fit_additive(
    rows: Rows,
    family: Family,
    *,
    columns: int,
    scored: int,
    bending: Sequence[int],
    heads: int,
    start: Prior | None = None,
    monotone: MonotoneHead | None = None,
) -> tuple[Tensor, Tensor, Tensor]:
    """Each member's intercept, constant attentions and bends, from its own loans.

    They come as (members, 1 or columns or ramps, heads). Only the first `columns` inputs are used,
    and those in `bending` bend. The prior is fixed, unless the loans are to choose it from a
    `start`. A `monotone` head takes over its columns' curves, held to their directions.
    """
    used = np.unique(rows.train_rows)
    used = used[:: 1 + len(used) // MOST_LOANS]
    z, y, weight = (
        torch.from_numpy(v[used]).float()
        for v in (rows.inputs[:, :columns], rows.response, rows.weight)
    )
    is_learned = np.stack([np.isin(used, learned) for learned in rows.train_rows])
    # Members that learn from the same loans are fitted once.
    _, first, member = np.unique(np.packbits(is_learned, axis=1), True, True, axis=0)
    distinct = is_learned[first]
    loans = float(rows.weight[rows.train_rows[0]].sum())

    design, bent = _design(z, bending), len(bending) * BENDS
    prior = torch.tensor([1e3] + [_SLOPE] * scored + [_LEVEL] * (columns - scored) + [_BEND] * bent)
    if start is not None:
        # Free text's columns follow the encoder's.
        start = start.with_group(columns - len(start.sd), _LEVEL)
        start = start.with_group(bent, _FIRST_BEND)
        outcomes = (rows.response[used], rows.weight[used])
        chosen = fit_ridge(design[:, 1:].numpy(), *outcomes, start, seen=np.ones(len(used)))
        prior[1:] = torch.from_numpy(chosen.sd)
        loans = float(rows.weight[used] @ is_learned[0])
    weight, y = weight * torch.from_numpy(distinct), y.expand(len(distinct), *y.shape)
    precision = 1 / (loans * prior**2)
    # In coordinates that make the problem nearly round, a few dozen steps reach its minimum.
    share = weight.mean(dim=0) / weight.mean(dim=0).sum()
    curvature = (
        family.curvature(y[0], share) * ((design.T * share) @ design).double() + precision.diag()
    )
    ridge = 1e-6 * curvature.diag().diag()
    to_weights = torch.linalg.cholesky(curvature + ridge).inverse().T.float()

    shift = family.shift(torch.zeros_like(y), y, weight)
    free = torch.zeros(len(prior), len(distinct) * heads, requires_grad=True)
    optimizer = torch.optim.LBFGS(
        [free], max_iter=_STEPS, tolerance_change=1e-8, line_search_fn="strong_wolfe"
    )

    def loss() -> Tensor:
        optimizer.zero_grad()
        weights = to_weights @ free
        # With the loans along the rows, this product and its gradient take a third of the time.
        eta = (weights.T.contiguous() @ design.T).unflatten(0, (-1, heads)).mT.squeeze(-1) + shift
        sums = (weight * family.deviance(eta, y)).sum(dim=1, dtype=torch.float64)
        deviances = sums / weight.sum(dim=1)
        total = (deviances.sum() + (precision[:, None] * weights**2).sum()) / 2
        total.backward()
        return total

    optimizer.step(loss)
    found = free.detach()
    if monotone is not None:
        steps = _steps(monotone, z, bending) @ to_weights
        found = _nearest_rising(found, steps.flatten(0, 1))
        monotone.start_from((steps @ found).unflatten(-1, (-1, heads)).permute(2, 3, 0, 1)[member])
    weights = (to_weights @ found).unflatten(1, (-1, heads)).transpose(0, 1)
    weights[:, :1] += shift.reshape(-1, 1, heads)
    intercept, constants, bends = weights[member].split([1, columns, bent], dim=1)
    return intercept, constants, bends


def _design(z: Tensor, bending: Sequence[int]) -> Tensor:
    bends = z[:, list(bending), None]
    ramps = (bend_position(bends) - torch.arange(BENDS)).clamp(0, 1) - 0.5
    return torch.cat([torch.ones(len(z), 1), z, (ramps * bends).flatten(1)], dim=1)


def _steps(monotone: MonotoneHead, z: Tensor, bending: Sequence[int]) -> Tensor:
    """How the design changes over each of the head's ramps, as (columns, ramps, coefficients)."""
    knots = monotone.place_knots(z)
    points = torch.zeros(*knots.shape, z.shape[1])
    points[torch.arange(len(knots)), :, monotone.columns] = knots
    return torch.stack([_design(rows, bending).diff(dim=0) for rows in points])


def _nearest_rising(free: Tensor, steps: Tensor) -> Tensor:
    """For each column of `free`, the nearest point at which no step falls.

    The loss is nearly round in these coordinates, so that is the constrained minimum, with the
    other features' coefficients adjusted. The projection's dual is non-negative least squares.
    """
    normals = steps[steps.norm(dim=1) > 0].double()
    if not len(normals):
        return free
    normals = (normals / normals.norm(dim=1, keepdim=True)).numpy().T
    pushes = [
        nnls(normals, -point, maxiter=100 * normals.shape[1])[0]
        for point in free.double().numpy().T
    ]
    return free + torch.from_numpy(normals @ np.transpose(pushes)).float()
