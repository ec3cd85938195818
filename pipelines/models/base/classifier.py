"""A model of an event's probability, by scikit-learn's conventions for a classifier."""

import copy
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from pipelines.calibration.clocks.hazards import Hazards
from pipelines.calibration.clocks.level import followed_lives, with_clocks
from pipelines.calibration.held_out import fitted_map
from pipelines.calibration.recalibration import Method, Recalibration
from pipelines.features.feature_set import FeatureSet
from pipelines.features.inputs import ZERO_AND_ONE, Sample, one_column, paired, per_row
from pipelines.features.maturity import in_time, time_weights
from pipelines.models.base.bundle import Bundle
from pipelines.models.base.model import Model, blocks
from pipelines.plumbing.errors import LoanlensError, quoted
from pipelines.validation.intervals import PoolSums, log_odds, probability_interval


@dataclass(frozen=True)
class Prediction:
    """One entry, or one row, a loan."""

    log_odds: np.ndarray
    passes: np.ndarray | None = None
    """The PD under each dropout mask, for a model that has them."""
    degrees_of_freedom: int | None = None
    """Behind the passes' spread. None for plain dropout, whose quantiles are taken as they are."""
    event_columns: dict[str, np.ndarray] = field(default_factory=dict)
    """For a model of prepayment, the probability of each kind of event, as `p_<event>`."""

    @classmethod
    def of_passes(cls, passes: np.ndarray, degrees_of_freedom: int | None) -> Self:
        """From log-odds as (loans, passes). It is their probabilities that are averaged."""
        bad, good = expit(passes), expit(-passes)
        return cls(np.log(bad.mean(axis=1)) - np.log(good.mean(axis=1)), bad, degrees_of_freedom)

    @property
    def log_odds_sd(self) -> np.ndarray:
        """The standard deviation of the passes' log-odds, which does not grow with the PD."""
        return np.asarray(log_odds(self.passes).std(axis=1))

    @property
    def pd(self) -> np.ndarray:
        return np.asarray(expit(self.log_odds))

    def through(self, recalibration: Recalibration, prepared: Any) -> Self:
        if recalibration.is_neutral:
            return self
        moved = replace(self, log_odds=recalibration.of_log_odds(self.log_odds, prepared))
        if self.passes is None:
            return moved
        passes = recalibration(self.passes)
        # The map bends, so the passes' mean has to be put back on the PD.
        return replace(
            moved, passes=(passes * (moved.pd / passes.mean(axis=1))[:, None]).clip(max=1)
        )

    def interval(self, coverage: float) -> dict[str, np.ndarray]:
        """The passes' standard deviation and central interval; nothing without passes."""
        if self.passes is None:
            return {}
        low, high = probability_interval(self.passes, coverage, self.degrees_of_freedom)
        sd = self.passes.std(axis=1)
        return {"sd": sd, "low": np.minimum(low, self.pd), "high": np.maximum(high, self.pd)}


WeightKind = Literal["frequency", "sampling"]


@dataclass(kw_only=True, eq=False, repr=False)
class Classifier(ClassifierMixin, Model):
    """What a model of default or of prepayment does with its log-odds: PDs, labels and maps."""

    probability_name: ClassVar[str] = "pd"

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        weight_kind: WeightKind = "frequency",
        validation: tuple[Any, ...] | None = None,
        follow_up: pd.DataFrame | None = None,
        groups: Any = None,
    ) -> Self:
        """Fit the encoders and the model on raw columns. `y` is 1 for a bad loan and 0 otherwise.

        Frequency weights stand for repeated rows. Sampling weights restore a population from a
        sample, and count as no more evidence than its rows. Weights that are too small to be
        numbers of loans are scaled to a mean of 1. `validation` is (X, y) or (X, y, sample_weight)
        for a network to stop on; without it, it holds rows out itself.

        `follow_up` is the table that `pipelines.follow_up` gives, and `y` then its column `bad`.
        Immature loans count for the months that they have been seen, and the three clocks set
        the mean PD for the loans that come next.

        `groups` names each loan's borrower. A borrower's loans then stay together in every fold.
        """
        if weight_kind not in ("frequency", "sampling"):
            raise LoanlensError(f"weight_kind is {quoted(weight_kind)}, not frequency or sampling.")
        sampled = weight_kind == "sampling"
        sample = Sample.of(X, y, sample_weight, follow_up, sampled=sampled, groups=groups)
        if follow_up is not None:
            columns = [name for name in sample.frame if name not in self.free_text()]
            sample = in_time(sample, time_weights(sample, sampled=sampled, features=columns))
        features = self.fit_features(sample.as_drawn() if sampled else sample)
        held = None if validation is None else Sample.of(*validation, sampled=sampled)
        self._classes = sample.classes
        self.fit_encoded(features, sample, validation=held, sampled=sampled)
        return self if follow_up is None or self.held_out_ is None else self.calibrate()

    def fit_encoded(
        self, features: FeatureSet, sample: Sample, *, validation: Sample | None, sampled: bool
    ) -> Self:
        super().fit_encoded(features, sample, validation=validation, sampled=sampled)
        return self if self.held_out_ is None else self.calibrate(recent=False)

    def calibrate(self, *, method: Method = "none", floor: float = 0, recent: bool = True) -> Self:
        """Set the shrinkage, the mean PD and any `method`'s map from the held-out predictions.

        A fit ends with this. With `recent`, the mean PD of dated loans is that of today.
        """
        held = self.require_held_out()
        found = fitted_map(held, method, shrink=self.is_shrunk)
        if recent and "age" in held:
            pds = expit(found.of_log_odds(held.log_odds.to_numpy()))
            found = with_clocks(found, followed_lives(held, pds), month=0)
        line = {"of_fit": (found.intercept, found.slope)} if method == "none" else {}
        self.recalibration_ = found.model_copy(update={"floor": floor, **line})
        return self

    def held_out_predictions(self) -> pd.DataFrame:
        """`pd` for the rows that a part of the model did not learn from, by that part.

        A row that stands for several loans is given once.
        """
        held = self.require_held_out()
        held = held[~held.index.duplicated()]
        log_odds = self.recalibration.of_log_odds(held.log_odds.to_numpy())
        return pd.DataFrame({"pd": expit(log_odds)}, held.index)

    @property
    def hazards(self) -> Hazards | None:
        """By which its loans are run forward, if it learned from dated ones."""
        return self.recalibration.hazards

    @property
    def recalibrations(self) -> dict[str, Recalibration]:
        """By event, if the model tells several apart, and otherwise one with no name."""
        return {"": self.recalibration}

    def recalibrate(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        method: Method = "platt",
        floor: float = 0,
    ) -> Self:
        """Bring the PDs to the observed rates of loans that the model did not learn from.

        "intercept" and "platt" fold into `explain` and a scorecard's points. "isotonic" and the
        `floor` apply after them. It replaces any earlier recalibration, and goes with a new fit.
        "none" and "intercept" keep the fit's own shrinkage.
        """
        sample = Sample.of(self.named(X), y, sample_weight)
        of_fit = self.recalibration.of_fit
        start, slope = of_fit if method in ("none", "intercept") else (0.0, 1.0)
        raw = np.zeros(0) if method == "none" else self.raw_log_odds(self.prepared(sample.frame))
        found = Recalibration.fit(
            sample.bad, expit(start + slope * raw), weight=sample.weight, method=method, floor=floor
        )
        line = {"intercept": start + found.intercept, "slope": slope * found.slope}
        self.recalibration_ = found.model_copy(update=line | {"of_fit": of_fit})
        return self

    def require_held_out(self) -> pd.DataFrame:
        if (held := vars(self).get("held_out_")) is None:
            raise LoanlensError("This model has no held-out predictions. Use `recalibrate`.")
        return held

    @property
    def holds_out_every_row(self) -> bool:
        """Whether a fit without a validation set has a held-out prediction for each row."""
        return True

    def hold_out(self, sample: Sample, *, sampled: bool) -> None:
        """Make the held-out predictions of these raw rows, if the fit had no need of them."""

    def over_all_years(self) -> Self:
        """A copy without the allowances for new loans, to compare with old outcomes."""
        twin = copy.copy(self)
        twin.recalibration_ = self.recalibration.over_all_years()
        return twin

    def to_bundle(self) -> Bundle:
        bundle, classes = super().to_bundle(), self.classes_.tolist()
        return bundle if tuple(classes) == ZERO_AND_ONE else replace(bundle, classes=classes)

    @classmethod
    def from_bundle(cls, bundle: Bundle) -> Self:
        model = super().from_bundle(bundle)
        if bundle.classes:
            model._classes = (bundle.classes[0], bundle.classes[1])
        return model

    def decision_function(self, X: Any) -> np.ndarray:
        """The log-odds of the event."""
        prepared = self.prepared(X)
        return self.recalibration.of_log_odds(self.raw_log_odds(prepared), prepared)

    def predict_proba(self, X: Any) -> np.ndarray:
        """Two columns: the probability of staying good, and the PD."""
        return np.asarray(expit(self.decision_function(X)[:, None] * [-1, 1]))

    def predict(self, X: Any) -> np.ndarray:
        """The label of a bad loan where the PD is above a half, and else that of a good one."""
        is_bad = self.decision_function(X) > 0
        return np.asarray(self.classes_[is_bad.astype(int)])

    def predict_table(self, X: Any) -> pd.DataFrame:
        """`pd`, any `p_<event>`, and the passes' `sd` and that of their log-odds, `doubt`."""

        def figures(block: pd.DataFrame) -> dict[str, np.ndarray]:
            raw = self.predict_prepared(block)
            prediction = raw.through(self.recalibration, block)
            columns = {"pd": prediction.pd} | prediction.event_columns
            if prediction.passes is not None:
                columns |= {"sd": prediction.passes.std(axis=1), "doubt": raw.log_odds_sd}
            return columns

        return self.tabulated(figures, X)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The accuracy of `predict`, as for any classifier. AUC and deviance say more of a PD."""
        return float(super().score(*paired(self.named(X), y=y, sample_weight=sample_weight)))

    @property
    def classes_(self) -> np.ndarray:
        check_is_fitted(self)
        return np.array(vars(self).get("_classes", ZERO_AND_ONE))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def predict_prepared(self, prepared: pd.DataFrame) -> Prediction:
        """Before any recalibration."""
        raise NotImplementedError

    def rates(self, probability: np.ndarray) -> dict[str, np.ndarray]:
        """What it predicts, as `score` names it. The last rate is the one that is graded."""
        return {"pd": probability}

    def raw_log_odds(self, prepared: pd.DataFrame) -> np.ndarray:
        return np.concatenate([self.predict_prepared(block).log_odds for block in blocks(prepared)])


def check_coverage(level: float) -> None:
    if not 0 < level < 1:
        raise LoanlensError(f"level is {level}, but must lie between 0 and 1.")


class WithIntervals(Classifier):
    """For a model whose prediction has passes."""

    def outside(self, X: Any) -> pd.Series:
        """Whether each loan lies outside the training data, where no interval can be trusted."""
        check_is_fitted(self)
        raw = self.features_.raw_features(X)
        return pd.Series(self.are_outside(raw), raw.index, name="outside")

    def are_outside(self, raw: pd.DataFrame) -> np.ndarray:
        """`outside`, from `raw_features`."""
        raise NotImplementedError

    def predict_interval(self, X: Any, level: float = 0.9) -> pd.DataFrame:
        """`pd`, its standard deviation `sd`, and the `low` and `high` that hold `level`.

        The interval is for the loan's true probability: the model's uncertainty alone.
        """
        check_coverage(level)

        def figures(block: pd.DataFrame) -> dict[str, np.ndarray]:
            prediction = self.predict_prepared(block).through(self.recalibration, block)
            return {self.probability_name: prediction.pd, **prediction.interval(level)}

        return self.tabulated(figures, X)

    def predict_pool(
        self, X: Any, level: float = 0.9, *, exposure: Any = None, by: Any = None
    ) -> pd.DataFrame:
        """The event rate of all loans together, or of each pool that `by` labels.

        `model_low` and `model_high` hold the pool's true mean probability; `low` and `high` hold
        the rate that will be observed, with independent outcomes. `model_sd` and `outcome_sd` are
        the two sources apart. With `exposure`, the rate is a share of it.
        """
        check_coverage(level)
        X, exposure, by = paired(self.named(X), exposure=exposure, by=by)
        prepared = self.prepared(X)
        size = per_row(exposure, len(prepared), "exposure")
        labels = one_column(np.full(len(prepared), "all") if by is None else by, "by").to_numpy()
        if len(labels) != len(prepared) or not len(labels):
            raise LoanlensError(f"X has {len(prepared)} rows, and by {len(labels)}.")
        pool, names = pd.factorize(labels, sort=True, use_na_sentinel=False)
        sums, start = PoolSums(len(names)), 0
        for block in blocks(prepared):
            rows = slice(start, start := start + len(block))
            prediction = self.predict_prepared(block).through(self.recalibration, block)
            assert prediction.passes is not None
            sums.add(prediction.passes, pool[rows], size[rows])
        return sums.table(level, prediction.degrees_of_freedom).set_axis(names)
