from datetime import date

import pandas as pd

from pipelines.losses.provision.settings import WeightedScenario
from pipelines.workflow.artifacts.books import first_engine
from pipelines.workflow.init.simulated import simulated_portfolios
from pipelines.workflow.review.forecasts import Forecasts


def test_a_panel_is_not_advised_to_name_a_column_of_losses():
    engine = first_engine(simulated_portfolios()["mortgage"], {}, date(2023, 12, 31))
    of_loans = Forecasts(engine, 1, 1, pd.DataFrame())
    of_a_panel = Forecasts(engine, 1, 1, pd.DataFrame(), speeds=pd.DataFrame())
    assert "--loss" in of_loans.lgd
    assert "--loss" not in of_a_panel.lgd
    assert "assumed 45%" in of_a_panel.lgd


def test_a_provisions_settings_do_not_reach_a_panel():
    scenarios = {"bad": WeightedScenario(lgd=0.9, weight=1)}
    panel = simulated_portfolios()["mortgage"]
    panel = panel.with_changes("provision", lgd=0.2, scenarios=scenarios)
    assert panel.lgd == "observed"
    assert "bad" not in panel.scenarios
