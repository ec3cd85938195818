"""Fannie Mae's single-family loan performance data, as a prepayment panel."""

from pipelines.loans.presets.preset import Preset

_LABELS = {
    "original_balance": "Original balance",
    "original_term": "Term",
    "ltv": "Loan to value at origination",
    "dti": "Debt-to-income ratio",
    "credit_score": "Credit score",
    "borrowers": "Number of borrowers",
    "first_time_buyer": "First-time buyer",
    "purpose": "Purpose of the loan",
    "property_type": "Type of property",
    "occupancy": "Occupancy",
    "channel": "Channel",
}
_TEXT = "loan_id zero_balance_code first_time_buyer purpose property_type occupancy channel state"

FANNIE_MAE = Preset(
    outcome={
        "id": "loan_id",
        "target": "zero_balance_code",
        # Third-party sale, short sale, foreclosure or deed in lieu, and sale of a bad note. In the
        # risk-transfer files also 180 days of delinquency, and any other credit event.
        "bad": ["02", "03", "09", "15", "97", "98"],
        # Repurchases, sales of reperforming notes, and other removals.
        "exclude": ["06", "16", "96"],
    },
    columns={
        **{name: {"type": "number"} for name in _LABELS},
        **{name: {"type": "text"} for name in _TEXT.split()},
        "credit_score": {"type": "number", "min": 300, "max": 850},
    },
    derive={},
    features=tuple(_LABELS),
    labels=_LABELS,
    after_decision=r"current_.*|delinquency_status",
    thesis_features=tuple(_LABELS),
    directions={"rate_incentive": 1},
    test_months=12,
    layout="fannie-mae",
    panel={
        "period": "period",
        "events": {"payoff": {"labels": ["01"]}},
        "origination": "origination_date",
        "term": "original_term",
        # The current rate is blank on a loan's last row, which would give its end away.
        "rate": "original_rate",
        "balance": "current_balance",
        "original_balance": "original_balance",
        "region": "state",
    },
)
