"""One LightGBM booster for each fold, with the size of tree that the folds choose.

Values that trees could not learn about count as neutral, as a WOE of 0 does in a scorecard. Left to
itself, LightGBM takes such a blank for 0, and sends a new level down one side of each split. Here
the loan gets its mean PD over stand-ins from the training loans instead.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import expit

from pipelines.features.binning.bins import Bins
from pipelines.features.feature_set import FeatureSet
from pipelines.features.inputs import Sample
from pipelines.loans.splits import rarer_count
from pipelines.models.base.model import State
from pipelines.models.base.settings import RunSettings
from pipelines.models.trees.settings import TreeSettings
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.extras import optional_library
from pipelines.validation.intervals import log_odds

_FOLDS, _PATIENCE, _STAND_INS = 4, 50, 64
# LightGBM's least leaf.
_LEAST_ROWS = 20


@dataclass(frozen=True)
class Boosters:
    """Their log-odds are averaged. `search` has each number of leaves' trees and deviance."""

    members: list[Any]
    search: pd.DataFrame
    threads: int

    @classmethod
    def fit(
        cls,
        matrix: np.ndarray,
        loans: Sample,
        settings: TreeSettings,
        run: RunSettings,
        directions: Mapping[int, int],
        categories: Sequence[int] = (),
    ) -> tuple[Self, np.ndarray]:
        """Also each row's log-odds by the booster that did not learn from it.

        `categories` are the columns whose numbers stand for levels. `directions` has the sign of
        each column that has one.
        """
        lightgbm, bad, weight = _lightgbm(), loans.bad, loans.weight
        if (rarer := rarer_count(bad, loans.borrowers)) < _FOLDS:
            raise LoanlensError(
                f"LightGBM needs {_FOLDS} each of good and bad loans, one for each of its "
                f"folds, but has only {rarer}."
            )
        fold = loans.folds(_FOLDS, seed=run.random_state)
        held = [np.flatnonzero(fold == number) for number in range(_FOLDS)]
        options: dict[str, Any] = {
            "objective": "binary",
            "learning_rate": 0.05,
            "num_threads": run.threads,
            "seed": run.random_state % 2**31,
            "deterministic": True,
            "force_col_wise": True,
            "verbose": -1,
        }
        if directions:
            options["monotone_constraints"] = [directions.get(n, 0) for n in range(matrix.shape[1])]
        rows, texts = [], []
        for leaves in settings.leaves:
            found = lightgbm.cv(
                options | {"num_leaves": leaves},
                lightgbm.Dataset(matrix, bad, weight=weight, categorical_feature=list(categories)),
                num_boost_round=settings.max_trees,
                folds=[(np.setdiff1d(np.arange(len(bad)), rows), rows) for rows in held],
                callbacks=[lightgbm.early_stopping(_PATIENCE, verbose=False)],
                return_cvbooster=True,
            )
            losses = found["valid binary_logloss-mean"]
            trees = int(np.argmin(losses)) + 1
            rows.append((leaves, trees, 2 * losses[trees - 1]))
            texts.append([b.model_to_string(trees) for b in found["cvbooster"].boosters])
        search = pd.DataFrame(rows, columns=["leaves", "trees", "deviance"])
        search = search.sort_values("deviance", kind="stable")
        members = [lightgbm.Booster(model_str=text) for text in texts[search.index[0]]]
        held_out = np.empty(len(bad))
        for member, own in zip(members, held, strict=True):
            held_out[own] = member.predict(matrix[own], num_threads=run.threads, raw_score=True)
        return cls(members, search.reset_index(drop=True), run.threads), held_out

    def log_odds(self, matrix: np.ndarray) -> np.ndarray:
        return self._mean(matrix, raw_score=True) if len(matrix) else np.zeros(0)

    def neutral_log_odds(
        self, matrix: np.ndarray, is_unknown: np.ndarray, stand_ins: np.ndarray, offset: float = 0
    ) -> np.ndarray:
        """The log-odds of each row's mean probability, with the stand-ins in its unknown cells."""
        found, rows = offset + self.log_odds(matrix), is_unknown.any(axis=1)
        if rows.any():
            filled = (np.where(is_unknown[rows], values, matrix[rows]) for values in stand_ins)
            total = sum(expit(offset + self.log_odds(table)) for table in filled)
            found[rows] = log_odds(total / len(stand_ins))
        return found

    def shapley(self, matrix: np.ndarray) -> np.ndarray:
        """TreeSHAP values, one column an input, and last the mean log-odds that they add to."""
        return self._mean(matrix, pred_contrib=True)

    def state(self) -> State:
        """Each booster is kept as the bytes of LightGBM's own text format."""
        texts = (member.model_to_string().encode() for member in self.members)
        weights = {f"booster {n}": np.frombuffer(text, np.uint8) for n, text in enumerate(texts)}
        return {"search": self.search.to_dict("list")}, weights

    @classmethod
    def restore(cls, state: dict[str, Any], weights: dict[str, np.ndarray], threads: int) -> Self:
        count = sum(name.startswith("booster") for name in weights)
        texts = (weights[f"booster {n}"].tobytes().decode() for n in range(count))
        members = [_lightgbm().Booster(model_str=text) for text in texts]
        return cls(members, pd.DataFrame(state["search"]), threads)

    def _mean(self, matrix: np.ndarray, **what: bool) -> np.ndarray:
        found = (one.predict(matrix, num_threads=self.threads, **what) for one in self.members)
        return np.asarray(sum(found) / len(self.members))


def _lightgbm() -> Any:
    return optional_library("lightgbm", "trees", needed_by="The model LightGBM")


def are_unknown(
    features: FeatureSet, prepared: pd.DataFrame, names: Sequence[str], stand_ins: np.ndarray
) -> np.ndarray:
    """As (loans, names), the cells whose place the `stand_ins` take, if there are any."""
    found = {name: _is_unknown(features.bins[name], prepared[name]) for name in set(names)}
    return np.column_stack([found[name] for name in names]) & bool(len(stand_ins))


def _is_unknown(bins: Bins, values: pd.Series) -> np.ndarray:
    """A new level, or a blank or special code too rare to fill a leaf."""
    is_rare = np.array(bins.rows) < _LEAST_ROWS
    is_rare[: bins.regular] = False
    return np.asarray(is_rare[bins.index(values)])


def are_neutral(features: FeatureSet, names: Sequence[str]) -> np.ndarray:
    """Whether an unknown value counts for nothing, as it does unless `unseen` is `worst`."""
    return np.array([features.bins[name].woe[-1] == 0 for name in names])


def stand_in_loans(features: FeatureSet, training: Sample) -> pd.DataFrame:
    """Evenly spaced quantiles of each feature's known values, in an order of its own.

    Under `unseen: worst` they are those of its riskiest bin.
    """
    shares, rng = (np.arange(_STAND_INS) + 0.5) / _STAND_INS, np.random.default_rng(0)
    columns = {}
    for name, bins in sorted(features.bins.items()):
        weight = training.weight * ~_is_unknown(bins, training.frame[name])
        if not are_neutral(features, [name])[0]:
            woe = bins.transform(training.frame[name])
            weight = weight * (woe == woe[weight > 0].min(initial=np.inf))
        values = training.frame[name].reset_index(drop=True).sort_values()
        reach = weight[values.index].cumsum()
        columns[name] = values.array[reach.searchsorted(rng.permutation(shares) * reach[-1])]
    return pd.DataFrame(columns)
