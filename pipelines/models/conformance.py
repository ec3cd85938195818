"""The checks of scikit-learn's `check_estimator` that a model is meant to fail, and why."""

from typing import Any

from pipelines.models.base.classifier import Classifier
from pipelines.models.base.model import Regressor
from pipelines.models.base.settings import RunSettings
from pipelines.models.hazard.competing import HazardModel
from pipelines.models.hybrid.estimator import Hybrid
from pipelines.models.localglmnet.regressors import FrequencySeverityNet

_TEXT_LABELS = (
    "Text labels are refused: in alphabetical order 'good' or 'paid' would be the default, and "
    "every PD would be its opposite."
)
_TOO_FEW = "It holds rows out to stop on, so it needs several of each outcome. The check has fewer."
_REPEATED_ROWS = (
    "Folds and batches are drawn by row, so weights equal repeated rows only on average."
)
_EVENT_CODES = (
    "The target names each row's event or flags a prepayment. Other codes are refused, since 2 "
    "could be a prepayment or a default."
)
_TWO_TARGETS = "It is fitted on two targets, counts and amounts, and the check passes one."
_WITH_OTHER_CODES = [
    "check_classifier_data_not_an_array",
    "check_classifier_not_supporting_multiclass",
    "check_classifiers_classes",
    "check_estimators_dtypes",
    "check_fit2d_1feature",
]
_WITH_ONE_TARGET = [
    "check_complex_data",
    "check_dict_unchanged",
    "check_dont_overwrite_parameters",
    "check_dtype_object",
    "check_estimator_sparse_array",
    "check_estimator_sparse_matrix",
    "check_estimator_sparse_tag",
    "check_estimators_dtypes",
    "check_estimators_empty_data_messages",
    "check_estimators_fit_returns_self",
    "check_estimators_overwrite_params",
    "check_estimators_pickle",
    "check_f_contiguous_array_estimator",
    "check_fit1d",
    "check_fit2d_1feature",
    "check_fit2d_1sample",
    "check_fit2d_predict1d",
    "check_fit_check_is_fitted",
    "check_fit_idempotent",
    "check_fit_score_takes_y",
    "check_methods_sample_order_invariance",
    "check_methods_subset_invariance",
    "check_n_features_in",
    "check_n_features_in_after_fitting",
    "check_pipeline_consistency",
    "check_positive_only_tag_during_fit",
    "check_readonly_memmap_input",
]
_LABELS = {"check_classifiers_classes": _TEXT_LABELS}
_STOPPING = {
    "check_fit2d_1feature": _TOO_FEW,
    "check_sample_weight_equivalence_on_dense_data": _REPEATED_ROWS,
}
# An estimator has the first entry that it is an instance of.
_FAILING: list[tuple[Any, dict[str, str]]] = [
    (FrequencySeverityNet, dict.fromkeys(_WITH_ONE_TARGET, _TWO_TARGETS)),
    (HazardModel, dict.fromkeys(_WITH_OTHER_CODES, _EVENT_CODES)),
    (Regressor, _STOPPING | {"check_regressors_no_decision_function": _TOO_FEW}),
    (RunSettings | Hybrid, _LABELS | _STOPPING),
    (Classifier, _LABELS),
]


def expected_failed_checks(estimator: Any) -> dict[str, str]:
    """By name, the reason for each of scikit-learn's checks that an estimator does not pass.

    `check_estimator` takes the result, and `parametrize_with_checks` this function itself.

    Parameters
    ----------
    estimator
        Any of Loanlens's models, or a `WoeEncoder`.
    """
    return dict(next((checks for kind, checks in _FAILING if isinstance(estimator, kind)), {}))
