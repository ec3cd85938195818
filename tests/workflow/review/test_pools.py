from datetime import date
from types import SimpleNamespace

import pandas as pd

from pipelines.loans.schema import FileFormat
from pipelines.production.policy import Policy
from pipelines.workflow.artifacts.books import first_engine
from pipelines.workflow.init.simulated import simulated_portfolios
from pipelines.workflow.review import pools
from pipelines.workflow.review.forecasts import Forecasts


def test_a_panel_is_not_advised_to_name_a_column_of_losses():
    engine = first_engine(simulated_portfolios()["mortgage"], {}, date(2023, 12, 31))
    of_loans = Forecasts(engine, 1, 1, pd.DataFrame())
    of_a_panel = Forecasts(engine, 1, 1, pd.DataFrame(), speeds=pd.DataFrame())
    assert "--loss" in of_loans.lgd
    assert "--loss" not in of_a_panel.lgd
    assert "assumed 45%" in of_a_panel.lgd


def test_a_pool_is_read_in_the_format_that_is_given(tmp_path, monkeypatch):
    (file := tmp_path / "pool.csv").write_text(
        "month,origination_date,maturity_date,fixed_until,rate,balance,market_rate\n"
        "01/12/2023,01/03/2020,01/03/2050,01/03/2030,3.5,200000,4.1\n"
    )
    panel, usual = simulated_portfolios()["mortgage"].panel, FileFormat(date_order="mdy")
    model = SimpleNamespace(features_=SimpleNamespace(bins={}))
    scorer = SimpleNamespace(policy=Policy(panel=panel, usual_format=usual), schema={}, model=model)
    monkeypatch.setattr(pools, "project_pool", lambda model, loans, panel, **options: loans)
    loans = pools._project_file(scorer, str(file), FileFormat(date_order="dmy"))
    assert loans.origination_date.tolist() == [pd.Timestamp("2020-03-01")]
