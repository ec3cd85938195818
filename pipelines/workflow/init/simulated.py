"""The four simulated portfolios of a workspace that is made without loans."""

from typing import Any

from pipelines.loans.panels.features import LABELS as PANEL_LABELS
from pipelines.loans.simulators.consumer import HORIZON
from pipelines.loans.simulators.mortgage import MONTHLY_RATES, REPAID, RESETS
from pipelines.loans.source import Simulation
from pipelines.loans.tapes.behaviour_names import (
    behaviour_directions,
    behaviour_labels,
    usual_behaviour,
)
from pipelines.loans.tapes.settings import Tape
from pipelines.workflow.workspace.params import Portfolio

_LABELS = {
    "amount": "Amount requested",
    "term": "Term",
    "income": "Annual income",
    "debt_ratio": "Debt-to-income ratio",
    "bureau_score": "Credit bureau score",
    "utilisation": "Use of revolving credit",
    "inquiries": "Recent credit inquiries",
    "years_employed": "Time in employment",
    "purpose": "Purpose of the loan",
    "housing": "Housing",
    "region": "Region",
    "unemployment": "Unemployment at origination",
}
_OUTCOME: dict[str, Any] = {"id": "loan_id", "date": "origination_date", "horizon": HORIZON}
_OUTCOME |= {"target": "status", "bad": ["default"], "event_date": "default_date"}


def simulated_portfolios() -> dict[str, Portfolio]:
    books = {"consumer": _consumer, "mortgage": _mortgages, "running": _tape, "cycle": _cycle}
    return {name: Portfolio.model_validate(book()) for name, book in books.items()}


def _consumer() -> dict[str, Any]:
    directions = dict.fromkeys(("income", "bureau_score", "years_employed"), -1)
    directions |= dict.fromkeys(("debt_ratio", "unemployment"), 1)
    return {
        "source": {"simulate": Simulation()},
        "outcome": _OUTCOME | {"good": ["performing"]},
        "features": {"use": list(_LABELS), "protected": ["age"], "directions": directions},
        "columns": {name: {"type": "number"} for name in directions},
        "labels": _LABELS,
        "validation": {"segments": ["purpose"]},
        "losses": {"exposure": "amount", "term": "term"},
        "first_month": "2022-01",
    }


def _cycle() -> dict[str, Any]:
    use = ["amount", "term", "bureau_score", "debt_ratio", "purpose"]
    return {
        "models": ["scorecard"],
        "source": {"simulate": Simulation(book="cycle", first_vintage="2016-01", months=120)},
        "outcome": _OUTCOME | {"good": ["running", "paid"]},
        "features": {"use": use},
        "labels": {name: _LABELS[name] for name in use},
        "economy": {"drivers": {"unemployment": "unemployment"}},
        "losses": {"exposure": "amount", "rate_unit": "percent"}
        | {name: name for name in ("rate", "term", "loss", "closed_date")},
        "split": {"test_months": 12},
        "first_month": "2020-01",
    }


def _tape() -> dict[str, Any]:
    roles = ("days_past_due", "status", "balance", "payment", "rate", "term", "loss")
    layout = {
        "period": "month",
        "origination": "origination_date",
        "rate_unit": "fraction",
        "open": ["open"],
        "closed": ["paid", "written off"],
        "default": {"statuses": ["written off"]},
    }
    tape = Tape.model_validate(layout | {name: name for name in roles})
    labels = {name: behaviour_labels(tape)[name] for name in usual_behaviour(tape)}
    labels |= {name: _LABELS[name] for name in ("bureau_score", "debt_ratio", "purpose")}
    at_application = {"bureau_score": -1, "debt_ratio": 1}
    scenarios = {
        "Base": {"weight": 0.6},
        "A good year": {"weight": 0.3, "factor": 1},
        "A recession": {"weight": 0.1, "economy": "severe"},
    }
    book = Simulation(book="tape", loans=8000, first_vintage="2021-01", months=60)
    return {
        "source": {"simulate": book},
        "outcome": {"id": "loan_id"},
        "tape": tape,
        "features": {
            "use": list(labels),
            "directions": behaviour_directions(tape) | at_application,
        },
        "columns": {name: {"type": "number"} for name in at_application},
        "labels": labels,
        "provision": {"scenarios": scenarios},
        "first_month": "2023-01",
    }


def _mortgages() -> dict[str, Any]:
    events: dict[str, Any] = {n: {"labels": [n]} for n in MONTHLY_RATES if n != "default"}
    for name, share in REPAID.items():
        events[name] |= {"effect": "repays_part", "share": share}
    for name in RESETS:
        events[name] |= {"effect": "resets_rate"}
    panel = {"period": "month", "origination": "origination_date", "maturity": "maturity_date"}
    panel |= {name: name for name in ("fixed_until", "rate", "balance")}
    labels = PANEL_LABELS | {"original_ltv": "Loan to value at origination"}
    return {
        "source": {"simulate": Simulation(book="mortgage", loans=3000)},
        "outcome": {"id": "loan_id", "target": "event", "bad": ["default"], "good": ["none"]},
        "panel": panel | {"market_rate": {"column": "market_rate"}, "events": events},
        "features": {"use": list(labels), "protected": ["borrower_age"]},
        "split": {"test_months": 12},
        "labels": labels,
        "first_month": "2023-01",
    }
