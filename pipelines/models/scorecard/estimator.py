"""The scorecard: a logit on weight of evidence, with points for each bin."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted
from threadpoolctl import threadpool_limits

from pipelines.calibration.scale import PointsScale
from pipelines.features.inputs import Sample
from pipelines.features.settings import BinningSettings, Inputs
from pipelines.features.woe import WoeEncoder, stacked
from pipelines.models.base.classifier import Classifier, Prediction
from pipelines.models.base.model import State
from pipelines.models.base.settings import Seed
from pipelines.models.scorecard.cross_fitting import cross_fitted, honest_problem
from pipelines.models.scorecard.fast_path import few_log_odds
from pipelines.models.scorecard.linear_fit import LinearTerms, fit_linear_terms
from pipelines.models.scorecard.logit import LogitProblem
from pipelines.models.scorecard.settings import ScorecardSettings
from pipelines.plumbing.errors import LoanlensError, listed
from pipelines.plumbing.progress import log
from pipelines.plumbing.sections import checked, checked_as, settings_of


@dataclass(kw_only=True, eq=False, repr=False)
class Scorecard(ScorecardSettings, Classifier):
    """logit(PD) = b0 + sum of b_j x WOE_j.

    Parameters
    ----------
    inputs
        "woe", or "raw" for a plain logit on values and one-hot levels, which has no points.
    selection, criterion, resamples
        Stepwise selection from no feature ("forward") or from all ("backward") by "aic" or "bic",
        and the number of bootstrap resamples on which to repeat it.
    penalty, alpha
        "elastic_net" shrinks the coefficients; without `alpha`, by cross-validation.
    wrong_sign
        "drop" or "flag" a feature whose safer bins would raise the PD. "drop_weak" flags it only
        if that sign is significant at 0.1%, as when it corrects for a related feature.
    shrinkage
        "auto" fits bins and logit again in five folds, and multiplies all coefficients by the
        factor that suits the held-out loans. `summary` gives them before it. "none" does not
        shrink, and nor does a logit on raw values.
    scale
        `base_score`, `base_odds`, `pdo` and `decimals`, as a dict or a `PointsScale`.
    monotonic_cst
        By feature, 1 if a higher value never lowers the PD and -1 if it never raises it. Its bins
        follow that, and it is dropped if its coefficient would not.
    encoder, preparation
        A `WoeEncoder` with the binning settings, and a dict of preparation settings.
    random_state
        The seed of the resamples and the folds.

    Attributes
    ----------
    fit_ : LinearTerms
        With `mcfadden_r2`, `aic`, `bic`, `left_out`, `wrong_signs` and `selection_shares`.

    Examples
    --------
    >>> from pipelines import simulate_consumer
    >>> book = simulate_consumer(1000)
    >>> X, y = book[["bureau_score", "utilisation", "purpose"]], book.status == "default"
    >>> Scorecard().fit(X, y).points(X).columns[-1]
    'score'
    """

    name, settings_type = "scorecard", ScorecardSettings
    scale: PointsScale | dict[str, float] | None = None
    random_state: int = 0

    def summary(self) -> pd.DataFrame:
        """Each coefficient with its standard error, p-value, variance inflation and sign check.

        These are the likelihood's. With WOE inputs, `in_use` is what the PDs and the points take,
        after shrinkage and any linear recalibration.
        """
        check_is_fitted(self)
        table = pd.DataFrame([dict(term) for term in self.fit_.terms])
        table = table.astype(dict.fromkeys(["std_error", "p_value", "vif"], float))
        table = table.assign(wrong_sign=table.feature.isin(self.fit_.wrong_signs))
        if self.inputs == "woe":
            slopes = self.recalibration.slope * table.coefficient[1:]
            table["in_use"] = [self.base_log_odds, *slopes]
        return table

    def points_table(self) -> pd.DataFrame:
        """The binning table of each feature in the model, with each bin's points."""
        tables = {
            name: self.features_.bins[name].table().join(pd.Series(points, name="points"))
            for name, points in self.bin_points().items()
        }
        return stacked(tables)

    def points(self, X: Any) -> pd.DataFrame:
        """Each loan's points from each feature, and their sum, `score`."""
        return self.points_prepared(self.prepared(X))

    def points_prepared(self, prepared: pd.DataFrame) -> pd.DataFrame:
        columns = {}
        for name, points in self.bin_points().items():
            title = f"{name} (feature)" if name == "score" else name
            columns[title] = points[self.features_.bins[name].index(prepared[name])]
        score = np.round(sum(columns.values()), self.scale_.decimals)
        return pd.DataFrame(columns | {"score": score}, index=prepared.index)

    def bin_log_odds(self) -> dict[str, np.ndarray]:
        """By feature in the model, what each of its bins adds to the log-odds."""
        check_is_fitted(self)
        if self.inputs != "woe":
            raise LoanlensError("A logit on raw values has no bins, and so no points table or SQL.")
        bins, shrink = self.features_.bins, self.recalibration.slope
        return {name: shrink * slope * np.array(bins[name].woe) for name, slope in self._slopes()}

    def bin_points(self) -> dict[str, np.ndarray]:
        """offset / n - factor x (b0 / n + b_j x WOE), rounded, for each bin of n features."""
        effects = self.bin_log_odds()
        if not effects:
            raise LoanlensError("The scorecard kept no feature, so it has no points.")
        scale = self.scale_
        base = (scale.offset - scale.factor * self.base_log_odds) / len(effects)
        return {name: scale.rounded(base - scale.factor * part) for name, part in effects.items()}

    @property
    def base_log_odds(self) -> float:
        """What `bin_log_odds` are added to."""
        return self.recalibration.intercept + self.recalibration.slope * self.fit_.intercept

    @property
    def has_points(self) -> bool:
        return self.inputs == "woe" and bool(self.fit_.slopes)

    @property
    def scale_(self) -> PointsScale:
        return checked(PointsScale.model_validate, self.scale or {}, where="Scorecard scale")

    @property
    def encodings(self) -> list[Inputs]:
        return ["woe" if self.inputs == "woe" else "standard"]

    def decision_function(self, X: Any) -> np.ndarray:
        if self.inputs == "woe" and hasattr(self, "fit_") and not self.recalibration.ending:
            slopes = dict(self._slopes())
            if (quick := few_log_odds(X, self.features_, self.fit_.intercept, slopes)) is not None:
                return self.recalibration.of_log_odds(quick)
        return super().decision_function(X)

    def predict_prepared(self, prepared: pd.DataFrame) -> Prediction:
        log_odds = np.full(len(prepared), self.fit_.intercept)
        # Column by column, since a matrix product rounds a row differently in another batch.
        for slope, values in zip(self.fit_.slopes.values(), self._columns(prepared), strict=True):
            log_odds += slope * values
        return Prediction(log_odds)

    def explain_prepared(self, prepared: pd.DataFrame) -> tuple[np.ndarray, float]:
        columns, slopes = list(self.fit_.slopes), np.array(list(self.fit_.slopes.values()))
        # A WOE of zero is the average risk already. Raw values are measured from their means.
        origin = np.array(self.fit_.means)[columns] * (self.inputs == "raw")
        terms = (self._columns(prepared).T - origin) * slopes
        owners = [name for name, _ in self._slopes()]
        return self.features_.by_feature(terms, owners), self.fit_.intercept + origin @ slopes

    def average_contributions(self) -> np.ndarray:
        """By feature, the training loans' mean of `explain_prepared`."""
        fit, is_woe = self.fit_, self.inputs == "woe"
        means = [slope * fit.means[n] if is_woe else 0 for n, slope in fit.slopes.items()]
        return self.features_.by_feature(np.array([means]), [n for n, _ in self._slopes()])[0]

    def _slopes(self) -> list[tuple[str, float]]:
        """Each slope with its feature."""
        features = (term.feature for term in self.fit_.terms[1:])
        return list(zip(features, self.fit_.slopes.values(), strict=True))

    def _columns(self, prepared: pd.DataFrame) -> np.ndarray:
        """A row for each slope. Of WOE, only the features that the card kept are looked up."""
        if self.inputs != "woe":
            return self._matrix(prepared).T[list(self.fit_.slopes)]
        woe = [self.features_.bins[name].transform(prepared[name]) for name, _ in self._slopes()]
        return np.reshape(woe, (len(woe), len(prepared)))

    def _matrix(self, prepared: pd.DataFrame) -> np.ndarray:
        return self.features_.encoders[self.encoding].transform(prepared, self.features_.bins)

    def settings(self) -> ScorecardSettings:
        settings = super().settings()
        if settings.resamples and settings.selection == "none":
            raise LoanlensError("Scorecard: resamples repeat a selection, so set `selection` too.")
        if settings.alpha and settings.penalty == "none":
            raise LoanlensError("Scorecard: alpha has no effect unless `penalty` is elastic_net.")
        _ = self.scale_, checked_as(Seed, self.random_state, where="random_state")
        return settings

    def _fit(self, training: Sample, validation: Sample | None, *, sampled: bool) -> None:
        encoder, bins = self.features_.encoders[self.encoding], self.features_.bins
        matrix, settings = self._matrix(training.frame), self.settings()
        problem = honest_problem(training, matrix, encoder, bins, sampled=sampled)
        # Sums split over threads round differently from run to run, and refits rebuild exactly.
        with threadpool_limits(1):
            self.fit_: LinearTerms = fit_linear_terms(
                problem, encoder, settings, seed=self.random_state, sampled=sampled
            )
        if self.fit_.wrong_signs:
            wrong = listed(self.fit_.wrong_signs)
            log.warning(f"In the scorecard, safer bins of {wrong} raise the PD.")
        if not self.fit_.slopes:
            log.warning("The scorecard kept no feature: it gives every loan the same PD.")
        is_dated = training.follow_up is not None
        if is_dated or (self.is_shrunk and not self._is_sure_of_its_slope(problem)):
            self._cross_fit(training, sampled=sampled)

    @property
    def is_shrunk(self) -> bool:
        return self.shrinkage == "auto" and self.inputs == "woe"

    def hold_out(self, sample: Sample, *, sampled: bool) -> None:
        if self.held_out_ is None:
            drawn = sample.as_drawn() if sampled else sample
            self._cross_fit(self.features_.for_training(drawn), sampled=sampled)

    def _cross_fit(self, training: Sample, *, sampled: bool) -> None:
        fitted = (self.features_.encoders[self.encoding], self.features_.bins)
        settings = (settings_of(self.encoder or WoeEncoder(), BinningSettings), self.settings())
        with threadpool_limits(1):
            self.held_out_ = cross_fitted(
                training, *fitted, *settings, seed=self.random_state, sampled=sampled
            )

    def _is_sure_of_its_slope(self, problem: LogitProblem) -> bool:
        """Whether the factor would be above 0.99 (van Houwelingen and le Cessie 1990).

        That is about 1 - parameters / chi-square. An edge, a WOE and a level each count as one.
        """
        if problem.borrowers is not None:
            # The formula takes each loan for evidence of its own.
            return False
        layouts = self.features_.bins.values()
        parameters = sum(2 * layout.regular + sum(map(len, layout.groups)) for layout in layouts)
        return self.fit_.mcfadden_r2 * problem.fit([]).deviance > 100 * parameters

    def _state(self) -> State:
        return self.fit_.model_dump(mode="json"), {}

    def _restore(self, state: dict[str, Any], weights: dict[str, np.ndarray]) -> None:
        self.fit_ = LinearTerms.model_validate(state)
