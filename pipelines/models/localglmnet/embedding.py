"""The layer that turns each text's word numbers into a few pooled numbers."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from pipelines.features.text.settings import TextSettings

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
                table, is_learned = (
                    _FIRST_SPREAD * torch.randn(members, start, settings.dimensions),
                    True,
                )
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
