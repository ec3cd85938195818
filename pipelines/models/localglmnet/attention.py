"""LocalGLMnet's network (Richman and Wüthrich, 2023): attentions that multiply the inputs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from pipelines.features.text.settings import TextSettings
from pipelines.models.localglmnet.settings import LocalGLMnetSettings
from pipelines.models.neural.layers import (
    BENDS,
    Network,
    Shape,
    bend_position,
    stacked_layers,
    through,
)

_FIRST_SPREAD = 0.02


class Embedder(nn.Module):
    """Texts are the last columns of the inputs. With no text it changes nothing.

    `vectors` has each text's starting vectors, or only its number of words if they are learned from
    scratch. Word 0 is the padding. Each member trains its own copy, or it would learn from the
    loans that it stops on.
    """

    def __init__(
        self, settings: TextSettings, vectors: Sequence[np.ndarray | int], members: int
    ) -> None:
        super().__init__()
        self.pooling, self.words = settings.pooling, settings.max_words
        self.each = settings.dimensions * (self.words if self.pooling == "flatten" else 1)
        self.width = self.each * len(vectors)
        self.tables = nn.ParameterList()
        for start in vectors:
            if isinstance(start, int):
                is_learned = True
                table = _FIRST_SPREAD * torch.randn(members, start, settings.dimensions)
            else:
                is_learned = settings.fine_tune
                table = torch.tensor(start, dtype=torch.float32).repeat(
                    members if is_learned else 1, 1, 1
                )
            self.tables.append(nn.Parameter(table, requires_grad=is_learned))
        self.members = members

    def forward(self, x: Tensor) -> Tensor:
        if not self.tables:
            return x
        x = x.expand(self.members, *x.shape[-2:])
        plain = x.shape[-1] - self.words * len(self.tables)
        texts = x[..., plain:].long().split(self.words, dim=-1)
        pooled = [
            self._pooled(words, table) for words, table in zip(texts, self.tables, strict=True)
        ]
        return torch.cat([x[..., :plain], *pooled], dim=-1)

    def owners(self, owner: np.ndarray) -> np.ndarray:
        """From the owner of each input column, that of each column that comes out."""
        plain = len(owner) - self.words * len(self.tables)
        return np.r_[owner[:plain], owner[plain :: self.words].repeat(self.each)]

    def _pooled(self, words: Tensor, table: Tensor) -> Tensor:
        first = (torch.arange(self.members, device=words.device) % len(table)) * table.shape[1]
        is_word = (words > 0)[..., None]
        vectors = (
            nn.functional.embedding(words + first[:, None, None], table.flatten(0, 1)) * is_word
        )
        if self.pooling == "flatten":
            return vectors.flatten(-2)
        if self.pooling == "mean":
            return vectors.sum(dim=-2) / is_word.sum(dim=-2).clamp(min=1)
        return vectors.masked_fill(~is_word, -1e4).amax(dim=-2) * is_word.any(dim=-2)


_TERM_PULL = 0.4
_NEAR_ZERO = 1e-3


def bend_at(z: Tensor, bends: Tensor) -> Tensor:
    """What `bends`, as (members, heads, scores, pieces), add to each score's own attention.

    `z` is (members, loans, scores), and the result (members, loans, heads, scores).
    """
    position = bend_position(z)[:, None]
    piece = position.floor().clamp(max=BENDS - 1)
    index = piece.long().mT.expand(-1, bends.shape[1], -1, -1)
    start = bends.cumsum(dim=-1) - bends - bends.sum(dim=-1, keepdim=True) / 2
    below, rise = (values.gather(-1, index).mT for values in (start, bends))
    return (below + (position - piece) * rise).transpose(1, 2)


class AttentionNetwork(Network):
    """Its terms `z` are the inputs, with each text's word numbers replaced by their embedding.

    An attention is a fixed additive part (a constant, and bends along its own feature) plus what
    the hidden layers add. With two `heads`, the same layers serve two linear predictors. A term
    with a direction comes from the monotone head, and its attention is that term over its value.
    """

    later: Any
    """For the deep variant, the layers of each stack after the first."""

    def __init__(
        self, settings: LocalGLMnetSettings, shape: Shape, embedder: Embedder, heads: int
    ) -> None:
        columns, members = shape.columns + embedder.width, shape.members
        # Its additive start takes the ridge logit's place.
        super().__init__(
            settings, replace(shape, columns=columns, has_ridge=False), heads * columns, heads
        )
        self.embedder, self.heads, self.pull = embedder, heads, settings.pull
        self.later = nn.ModuleList(
            stacked_layers(settings, members, columns, columns) for _ in range(settings.stacks - 1)
        )
        self.constants = nn.Parameter(torch.zeros(members, 1, heads, columns), requires_grad=False)
        self.bends = nn.Parameter(
            torch.zeros(members, heads, self.pieces.scored, BENDS), requires_grad=False
        )
        for layers in (self.layers, *self.later):
            layers[-1].weight.data.mul_(0.1)
        if heads > 1:
            self.intercept = nn.Parameter(torch.zeros(members, 1, heads))

    def mean_attentions(self, z: Tensor) -> Tensor:
        """The members' mean, as (loans, heads x terms)."""
        beta = self._mean_free_attentions(z)
        if self.monotone is None:
            return beta
        z = z.where(self.pieces.free(torch.ones_like(z)).bool() | (z != 0), _NEAR_ZERO)
        values = z.index_select(-1, self.monotone.columns)[..., None, :]
        return beta + self._in_place(self.monotone(z, self.pieces(z)) / values).flatten(1)

    def _free_attentions(self, z: Tensor) -> Tensor:
        """As (members, loans, heads x terms), and 0 for a term with a direction."""
        return self._attentions(self.layers[0](self.pieces(z)), z)[0]

    def _mean_free_attentions(self, z: Tensor) -> Tensor:
        """Where they are linear in the last layer, it is averaged first."""
        if len(self.later) or z.dim() == 3:
            return self._free_attentions(z).mean(dim=0)
        *hidden, last = self.layers
        h = self.activation(through(hidden, self.activation, self.pieces(z)))
        added = h.transpose(0, 1).flatten(1) @ last.weight.flatten(0, 1) / len(h)
        constants, bends = (
            values.mean(dim=0, keepdim=True) for values in (self.constants, self.bends)
        )
        return self._free(added + last.bias.mean(dim=0) + self._additive(z, constants, bends)[0])

    def mean_contributions(self, x: Tensor) -> Tensor:
        z = self.embedder(x)
        if z.dim() == 3:
            # Each member has its own embedding.
            terms = self.contributions(z, self._free_attentions(z)).mean(dim=0)
        else:
            terms = self.contributions(z, self._mean_free_attentions(z))
        if self.monotone is None:
            return terms
        return terms + self._in_place(self.monotone(z, self.pieces(z))).squeeze(-2)

    def _in_place(self, directed: Tensor) -> Tensor:
        """The members' mean of the monotone head's terms, among all terms."""
        assert self.monotone is not None
        places = self.monotone.columns[:, None] == torch.arange(self.constants.shape[-1])
        return directed.mean(dim=0) @ places.to(directed.dtype)

    def _free(self, beta: Tensor) -> Tensor:
        if self.monotone is None:
            return beta
        return self.pieces.free(beta.unflatten(-1, (self.heads, -1))).flatten(-2)

    def passes(self, x: Tensor) -> Tensor:
        return (self.mean_contributions(x).sum(dim=-1) + self.intercept.mean(dim=0))[None]

    def _additive(self, z: Tensor, constants: Tensor, bends: Tensor) -> Tensor:
        if self.pieces.scored:
            bent = bend_at(z[..., : self.pieces.scored].expand(len(bends), -1, -1), bends)
            constants = constants + nn.functional.pad(
                bent, (0, constants.shape[-1] - bent.shape[-1])
            )
        return constants.flatten(-2)

    def _attentions(self, h: Tensor, z: Tensor) -> tuple[Tensor, Tensor]:
        """From the first layer's output: the attentions, and the part that hidden layers add."""
        added = self._free(self.from_first_layer(h))
        beta = added + self._free(self._additive(z, self.constants, self.bends))
        # Each later stack sees the contributions so far, and rescales them.
        for layers in self.later:
            beta = beta * (1 + through(layers, self.activation, beta * z))
        return beta, added

    def contributions(self, z: Tensor, beta: Tensor) -> Tensor:
        """As (members, loans, terms), with an axis of heads before the terms if there are two."""
        return (
            beta * z if self.heads == 1 else beta.unflatten(-1, (self.heads, -1)) * z[..., None, :]
        )

    def from_terms(self, z: Tensor) -> Tensor:
        inputs = self.pieces(z)
        beta = self._attentions(self.layers[0](inputs), z)[0]
        return self.contributions(z, beta).sum(dim=-1) + self.intercept + self.directed(z, inputs)

    def forward(self, x: Tensor) -> Tensor:
        return self.from_terms(self.embedder(x))

    def penalised(self, x: Tensor, loans: float) -> tuple[Tensor, Tensor | float]:
        """What the hidden layers add is pulled to zero, the less so the more loans there are.

        Squaring the terms one by one would reward spreading an effect over innocent features.
        """
        z = self.embedder(x)
        inputs = self.pieces(z)
        h, free = self.layers[0](inputs), inputs[..., : z.shape[-1]]
        if len(self.later):
            beta, added = self._attentions(h, z)
            terms = self.contributions(z, added)
            total, eta = terms.sum(dim=-1), self.contributions(z, beta).sum(dim=-1)
        else:
            terms = self.contributions(free, self.from_first_layer(h))
            total = terms.sum(dim=-1)
            eta = total + self._additive_predictor(free)
        spread = terms.abs().sum()
        if (head := self.monotone) is not None:
            curves = head.curves(z)
            directed = head.gated(curves, head.sums(inputs)).squeeze(-2)
            gained = directed - head.by_column(curves).squeeze(-2)
            total, spread = total + gained.sum(dim=-1), spread + gained.abs().sum()
            eta = eta + directed.sum(dim=-1)
        size = total.square().sum() + _TERM_PULL * spread
        return eta + self.intercept, self.pull / loans**0.5 * size / x.shape[-2]

    def _additive_predictor(self, z: Tensor) -> Tensor:
        """The sum of the fixed parts' contributions, without forming each one."""
        total = z @ self.constants[:, 0].mT
        if self.pieces.scored:
            scores = z[..., : self.pieces.scored].expand(len(self.bends), -1, -1)
            total = total + (bend_at(scores, self.bends) * scores[..., None, :]).sum(dim=-1)
        return total.squeeze(-1)

    def rescale(self, factor: float) -> None:
        """Multiply every attention by `factor`."""
        for values in (self.layers[-1].weight, self.layers[-1].bias, self.constants, self.bends):
            values.data *= factor
        for layers in self.later:
            layers[0].weight.data /= factor
        if self.monotone is not None:
            self.monotone.scale *= factor

    def parts(self, x: Tensor, owner: np.ndarray, features: int) -> Tensor:
        """The terms ride along behind the first layer's sums, since the output needs them too."""
        z, owner = self.embedder(x), self.embedder.owners(owner)
        sums = super().parts(z, owner, features)
        is_owner = torch.from_numpy(owner == np.arange(features)[:, None])
        kept = z[..., None, :, :] * is_owner[:, None]
        return torch.cat([sums, kept.expand(len(sums), -1, -1, -1)], dim=-1)

    def from_parts(self, sums: Tensor) -> Tensor:
        sums, z = sums.tensor_split([-self.constants.shape[-1]], dim=-1)
        h, directed = self.directed_from_parts(sums)
        beta = self._attentions(h + self.layers[0].bias, z)[0]
        return (beta * z).sum(dim=-1) + self.intercept + directed
