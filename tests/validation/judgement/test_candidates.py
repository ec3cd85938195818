import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from pipelines.validation.judgement.candidates import Candidates
from pipelines.validation.judgement.verdicts import Verdict
from pipelines.workflow.workspace.operations import Promotion

GREEN = Verdict("green", "")


def weighed(**blurs):
    """Each family sees the true log-odds through so much noise, and one is at half the level."""
    rng = np.random.default_rng(0)
    z = rng.normal(-2, 1, 8000)
    loans = pd.DataFrame({"bad": rng.random(len(z)) < expit(z), "weight": 1.0})
    tables = {}
    for name, blur in blurs.items():
        signal = 1 / (1 + blur**2)
        seen = -2 + signal * (z + 2 + blur * rng.normal(size=len(z)))
        tables[name] = loans.assign(pd=expit(seen - 0.7 * (name == "localglmnet")))
    return Candidates.weigh(tables, tables, sampled=False)


@pytest.mark.parametrize(
    ("blurs", "in_use", "policy", "chosen"),
    [
        ({"scorecard": 0.02, "localglmnet": 0.02}, None, {}, "localglmnet"),
        ({"scorecard": 0.02, "localglmnet": 0.02}, None, {"prefer": ["scorecard"]}, "scorecard"),
        ({"scorecard": 0.02, "localglmnet": 0.02}, "scorecard", {}, "scorecard"),
        ({"scorecard": 1, "localglmnet": 0}, "scorecard", {}, "localglmnet"),
        ({"scorecard": 1, "tlfn": 0.02, "dropout": 0.03}, "scorecard", {}, "dropout"),
        ({"scorecard": 1, "localglmnet": 1000}, "localglmnet", {}, "scorecard"),
        ({"scorecard": 1000, "localglmnet": 1000}, "localglmnet", {}, None),
    ],
)
def test_the_family_changes_only_on_paired_evidence_whatever_its_level(
    blurs, in_use, policy, chosen
):
    assert (
        weighed(**blurs).propose(in_use, GREEN, Promotion(**policy).prefer, ()).put_forward
        == chosen
    )


def test_red_data_proposes_nothing():
    found = weighed(scorecard=0).propose(None, Verdict("red", "A unit changed."), (), ())
    assert (found.put_forward, found.reasons) == (None, ["The data is red. A unit changed."])
