"""What scikit-learn's users expect of an estimator."""

import os
from unittest import SkipTest

import numpy as np
import polars as pl
import pytest
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import estimator_checks_generator

import pipelines
from pipelines import Scorecard, WoeEncoder, load
from pipelines.models.conformance import expected_failed_checks
from pipelines.models.hybrid.settings import HybridSettings
from pipelines.models.neural.settings import NetworkSettings

TINY = {"widths": (4,), "members": 2, "max_epochs": 1}
# These start from no linear fit, and the checks ask for a good one.
QUICK = TINY | {"widths": (16,), "max_epochs": 4, "learning_rate": 0.05}
ESTIMATORS = [
    WoeEncoder(),
    Scorecard(shrinkage="none"),
    pipelines.MultinomialLogit(),
    pipelines.BoostedTrees(leaves=(4,), max_trees=30),
    pipelines.PrepaymentTrees(leaves=(4,), max_trees=30),
    pipelines.LocalGLMnet(**TINY),
    pipelines.TLFN(**TINY),
    pipelines.DropoutNet(**TINY),
    pipelines.Hybrid(network=pipelines.DropoutNet(**TINY)),
    pipelines.PrepaymentNet(**QUICK),
    pipelines.PrepaymentHybrid(network=pipelines.PrepaymentNet(**TINY)),
    pipelines.LocalGLMnetRegressor(**TINY),
    pipelines.DropoutRegressor(**QUICK),
    pipelines.FrequencySeverityNet(**TINY),
]
# All checks on these take over a minute. Set LOANLENS_ALL_CHECKS to run them.
SLOW = (NetworkSettings, HybridSettings)
each_estimator = pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda e: type(e).__name__)


def test_no_public_estimator_is_left_out():
    public = (getattr(pipelines, name) for name in pipelines.__all__)
    kinds = {kind for kind in public if isinstance(kind, type) and issubclass(kind, BaseEstimator)}
    assert kinds == {type(estimator) for estimator in ESTIMATORS}


@each_estimator
def test_scikit_learns_checks_pass_but_for_those_declared(estimator):
    declared, failed = set(expected_failed_checks(estimator)), set()
    is_slow = isinstance(estimator, SLOW) and not os.environ.get("LOANLENS_ALL_CHECKS")
    for instance, check in estimator_checks_generator(estimator):
        name = check.func.__name__
        if is_slow and name not in declared | {"check_n_features_in_after_fitting"}:
            continue
        try:
            check(instance)
        except SkipTest:
            pass
        except (AssertionError, TypeError, ValueError):
            if name not in declared:
                raise
            failed.add(name)
    assert failed == declared


@each_estimator
def test_each_method_of_an_unfitted_estimator_says_so(estimator, loans):
    starts = ("predict", "explain", "transform", "decision")
    names = [name for name in dir(estimator) if name.startswith(starts)]
    names += ["points", "outside", "importance", "interactions", "uses_network"]
    skipped = ("prepared", "fold")
    for name in names:
        if hasattr(estimator, name) and not name.endswith(skipped):
            with pytest.raises(NotFittedError):
                getattr(estimator, name)(loans[0])
    assert not any(hasattr(estimator, n) for n in ("classes_", "n_features_in_", "encoder_"))


def test_a_search_reaches_the_encoders_settings_on_polars(loans):
    X, y = pl.from_pandas(loans[0][["bureau_score", "purpose"]]), pl.Series(loans[1])
    card = Scorecard(encoder=WoeEncoder(), shrinkage="none")
    search = GridSearchCV(card, {"encoder__max_bins": [1, 6]}, scoring="roc_auc", cv=2).fit(X, y)
    assert search.best_params_ == {"encoder__max_bins": 6}
    assert search.feature_names_in_.tolist() == ["bureau_score", "purpose"]
    assert search.n_features_in_ == 2


def test_the_encoder_hands_on_its_names_and_the_output_asked_for(loans):
    X, y = loans[0][["income", "utilisation"]], loans[1]
    steps = make_pipeline(StandardScaler(), WoeEncoder(), LogisticRegression())
    assert clone(steps).fit(X, y)[:-1].get_feature_names_out().tolist() == list(X)
    woe = steps.set_output(transform="polars").fit(X, y)[:-1].transform(X)
    assert isinstance(woe, pl.DataFrame)
    assert woe.columns == list(X)


def test_two_other_numbers_are_classes_and_the_bad_one_is_named(loans, messages, tmp_path):
    X, y = loans[0][["bureau_score", "utilisation"]], loans[1]
    Scorecard(shrinkage="none").fit(X, y + 1).save(tmp_path / "card")
    card, plain = load(tmp_path / "card"), Scorecard(shrinkage="none").fit(X, y)
    assert "2 is taken for a bad loan" in messages.text
    np.testing.assert_array_equal(card.predict_proba(X), plain.predict_proba(X))
    np.testing.assert_array_equal(card.predict(X), plain.predict(X) + 1)
