"""Lending Club's loan files, as downloaded or as a spreadsheet saved them."""

from pipelines.loans.presets.preset import Preset

_LABELS = {
    "loan_amnt": "Amount requested",
    "term": "Term",
    "int_rate": "Interest rate",
    "installment": "Monthly instalment",
    "grade": "Lender's grade",
    "emp_length": "Time in employment",
    "home_ownership": "Home ownership",
    "annual_inc": "Annual income",
    "verification_status": "Income verification",
    "purpose": "Purpose of the loan",
    "addr_state": "State of residence",
    "dti": "Debt-to-income ratio",
    "delinq_2yrs": "Delinquencies in the last two years",
    "fico_range_low": "FICO score",
    "inq_last_6mths": "Credit inquiries in the last six months",
    "mths_since_last_delinq": "Time since the last delinquency",
    "mths_since_last_record": "Time since the last public record",
    "open_acc": "Open credit lines",
    "pub_rec": "Derogatory public records",
    "pub_rec_bankruptcies": "Bankruptcies on record",
    "revol_bal": "Revolving balance",
    "revol_util": "Use of revolving credit",
    "total_acc": "Total credit lines",
    "credit_age_months": "Length of credit history",
    "instalment_to_income": "Instalment against income",
}
_NOT_IN_EVERY_DOWNLOAD = ("fico_range_low", "mths_since_last_delinq", "mths_since_last_record")
_TEXT = "id loan_status grade emp_length home_ownership verification_status purpose addr_state"
_NEVER_NEGATIVE = (
    "loan_amnt installment annual_inc delinq_2yrs inq_last_6mths mths_since_last_delinq "
    "mths_since_last_record open_acc pub_rec pub_rec_bankruptcies revol_bal total_acc"
)

LENDING_CLUB = Preset(
    outcome={
        "id": "id",
        "date": "issue_d",
        "target": "loan_status",
        "bad": ["Charged Off", "Default"],
        "good": [
            *("Fully Paid", "Current", "Issued", "In Grace Period"),
            *("Late (16-30 days)", "Late (31-120 days)"),
        ],
        "exclude": [
            "Does not meet the credit policy. Status:Fully Paid",
            "Does not meet the credit policy. Status:Charged Off",
        ],
        "event_date": "default_date",
        "horizon": 12,
    },
    columns={
        **{name: {"type": "text"} for name in _TEXT.split()},
        **{name: {"type": "date"} for name in ("issue_d", "last_pymnt_d", "earliest_cr_line")},
        **{name: {"type": "number", "min": 0} for name in _NEVER_NEGATIVE.split()},
        "term": {"type": "number", "unit": "month", "min": 12, "max": 84},
        "int_rate": {"type": "number", "unit": "%", "min": 0, "max": 50},
        "revol_util": {"type": "number", "unit": "%", "min": 0},
        "dti": {"type": "number"},
        "fico_range_low": {"type": "number", "min": 300, "max": 850},
    },
    derive={
        # The files have no date of default. Four months after its last payment, a loan is 90 days
        # past the first one that it missed.
        "default_date": {"rule": "months_after", "of": ["last_pymnt_d", "issue_d"], "months": 4},
        "credit_age_months": {"rule": "months_between", "of": ["earliest_cr_line", "issue_d"]},
        "instalment_to_income": {"rule": "ratio", "of": ["installment", "annual_inc"]},
    },
    # Only those that all downloads have, so that a model from one can score another.
    features=tuple(name for name in _LABELS if name not in _NOT_IN_EVERY_DOWNLOAD),
    labels=_LABELS,
    after_decision=(
        r"funded_amnt.*|out_prncp.*|total_pymnt.*|total_rec_.*|recoveries|collection_recovery_fee"
        r"|last_(pymnt|credit_pull|fico).*|next_pymnt_d|pymnt_plan|hardship_.*|deferral_term"
        r"|payment_plan_start_date|orig_projected_.*|debt_settlement_.*|settlement_.*"
    ),
    thesis_features=(
        *("loan_amnt", "int_rate", "annual_inc", "dti", "delinq_2yrs", "inq_last_6mths"),
        *("open_acc", "revol_bal", "revol_util", "pub_rec_bankruptcies", "emp_length", "term"),
        *("home_ownership", "verification_status", "purpose", "addr_state"),
        *("last_pymnt_amnt", "total_rec_late_fee"),
    ),
    directions={
        **dict.fromkeys(("int_rate", "dti", "instalment_to_income", "revol_util"), 1),
        **dict.fromkeys(("delinq_2yrs", "inq_last_6mths", "pub_rec", "pub_rec_bankruptcies"), 1),
        **dict.fromkeys(("annual_inc", "fico_range_low"), -1),
        "grade": list("ABCDEFG"),
    },
    set_by_lender=("int_rate", "grade", "sub_grade", "installment"),
    blank_reasons={"emp_length": "No employment stated"},
    test_months=6,
    lending={"requested": "loan_amnt", "against": "grade"},
    losses={
        "exposure": "funded_amnt",
        "rate": "int_rate",
        "rate_unit": "fraction",
        "repaid": "total_rec_prncp",
        "recovered": "recoveries",
        "costs": "collection_recovery_fee",
        "closed": ["Fully Paid"],
        "closed_date": "last_pymnt_d",
        "term": "term",
    },
)
