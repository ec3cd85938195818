import numpy as np
import pandas as pd
import pytest

from pipelines import expected_credit_loss, marginal_pds, remaining_pd
from pipelines.loans.per_loan.schedule import scheduled_balance
from pipelines.losses.provision.movement import movement
from pipelines.losses.provision.settings import ProvisionBasis, ProvisionSettings, Staging
from pipelines.losses.provision.staging import stage_reasons
from pipelines.plumbing.errors import LoanlensError


def test_the_reference_values():
    cumulative = marginal_pds([0.005] * 36, [0.02] * 36).cumsum()
    assert cumulative[[11, 35]] == pytest.approx([0.052400, 0.119611], abs=5e-7)
    assert remaining_pd(0.10, 0.025) == pytest.approx(0.0769, abs=5e-5)
    assert expected_credit_loss([0.005], 0.25, 1_000_000) == 1250


def test_a_loss_is_discounted_from_its_own_month():
    found = expected_credit_loss([0.01, 0.02], 0.5, [1000, 800], rate=0.12)
    assert found == pytest.approx(5 / 1.01 + 8 / 1.01**2)


def test_impossible_chances_and_weights_are_refused():
    with pytest.raises(LoanlensError, match="add up to 1 at most"):
        marginal_pds([0.6], [0.6])
    with pytest.raises(LoanlensError, match="add up to 1 at most"):
        expected_credit_loss([0.6, 0.6], 0.5, 100)
    with pytest.raises(ValueError, match=r"add up to 0\.9"):
        ProvisionSettings(scenarios={"a": {"weight": 0.5}, "b": {"weight": 0.4}})


def test_the_schedule_is_that_of_an_annuity():
    balance, instalment = 10_000.0, 10_000 * 0.01 / (1 - 1.01**-24)
    for _ in range(7):
        balance = balance * 1.01 - instalment
    assert scheduled_balance(*map(np.array, (10_000.0, 0.12, 24, 7))) == pytest.approx(balance)


def test_each_staging_rule_holds_at_its_edge():
    stages, reasons = stage_reasons(
        Staging(),
        is_in_default=np.array([0, 0, 0, 0, 0, 0, 1, 0], bool),
        days=np.array([30, 31, 0, 0, 0, 0, 0, 0]),
        has_status=np.array([0, 0, 0, 0, 0, 1, 0, 0], bool),
        lifetime_pd=np.array([0.05, 0.05, 0.099, 0.10, 0.004, 0.05, 1, 0.6]),
        expected_pd=np.array([0.05, 0.05, 0.05, 0.05, 0.001, 0.05, 0.05, 0.6]),
        pds=np.array([0.5, 0, 0, 0, 0, 0, 1, 0.51]),
        basis=ProvisionBasis(),
    )
    assert stages.tolist() == [1, 2, 1, 2, 1, 2, 3, 2]
    assert reasons[[1, 3]].tolist() == ["over 30 days past due", "risk has risen"]


def test_the_causes_lead_from_the_opening_to_the_closing():
    def valued(**loans):
        return pd.DataFrame(loans, ["stage", "ecl"]).T

    old = valued(a=(1, 9), b=(1, 20), c=(2, 50))
    earlier = valued(a=(1, 10), b=(1, 22), c=(2, 55))
    now = valued(a=(1, 8), b=(2, 70), d=(1, 5))
    assert movement(earlier, now, old, valued(a=(1, 9), b=(1, 17), c=(2, 50))).ecl.to_dict() == {
        "Opening": 76,
        "Corrections to the tape": 3,
        "Change of model": 8,
        "New loans": 5,
        "Closed loans": -55,
        "Changes of stage": 48,
        "Changes of risk and balance": -2,
        "Closing": 83,
    }
