import numpy as np
import onnxruntime
import pytest

from pipelines import TLFN, DropoutNet, Hybrid, LocalGLMnet, Scorecard
from pipelines.production.exports.onnx_export import onnx_model
from tests.support.awkward import KINDS, NAME, awkward_cases, fit_awkward

SMALL = {"widths": (16, 8), "max_epochs": 2, "members": 2}
EXACT = SMALL | {"pass_precision": "float64"}
HELD = {"value": 1, "code": -1, NAME: KINDS}


def run_onnx(model, X):
    session = onnxruntime.InferenceSession(onnx_model(model).SerializeToString())
    inputs = {
        column.name: X[column.name].to_numpy(float)
        if column.type == "tensor(double)"
        else X[column.name].astype("str").fillna("").to_numpy(object)
        for column in session.get_inputs()
    }
    return session.run(["pd"], inputs)[0], session.run(
        ["pd"], {k: v[:1] for k, v in inputs.items()}
    )[0]


@pytest.mark.parametrize(
    ("model", "preparation"),
    [
        (Scorecard(wrong_sign="flag"), {}),
        (
            Scorecard(inputs="raw"),
            {"impute": "regression", "outliers": "iqr", "merge_levels": {NAME: 4}},
        ),
        pytest.param(
            LocalGLMnet(**SMALL, stacks=2, monotonic_cst=HELD), {}, marks=pytest.mark.slow
        ),
        pytest.param(
            TLFN(**SMALL, activation="leaky_relu"), {"impute": "median"}, marks=pytest.mark.slow
        ),
        pytest.param(DropoutNet(**EXACT, resample=False), {}, marks=pytest.mark.slow),
        pytest.param(Hybrid(network=DropoutNet(**EXACT), share=0.5), {}, marks=pytest.mark.slow),
        pytest.param(
            Hybrid(network=DropoutNet(**EXACT, activation="prelu"), share=0.5, monotonic_cst=HELD),
            {"impute": "regression"},
            marks=pytest.mark.slow,
        ),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_onnx_gives_pythons_pd_from_raw_columns(model, preparation):
    X = awkward_cases(fit_awkward(model, **preparation))
    batch, alone = run_onnx(model, X)
    np.testing.assert_allclose(batch, model.predict_proba(X)[:, 1], atol=1e-7, rtol=0)
    np.testing.assert_allclose(alone, batch[:1], atol=1e-12)


def test_a_date_that_is_not_iso_gives_no_pd():
    model = fit_awkward(Scorecard())
    plain = ["2020-03-04", "2020-02-29", "2020-03-04T10:00:00-05:00", "2020-03-04 10:00", "-"]
    odd = ["3/4/2020", "2019-02-29", "2020-13-45", "0000-00-00", "2020-03-04 or later"]
    X = awkward_cases(model)[:10].assign(issued=plain + odd)
    batch, _ = run_onnx(model, X)
    np.testing.assert_allclose(batch[:5], model.predict_proba(X[:5])[:, 1], atol=1e-9)
    assert np.isnan(batch[5:]).all()
