"""The US Small Business Administration's national loan file."""

from pipelines.loans.presets.preset import Preset

# The Census Bureau's four regions.
_REGIONS = {
    "Northeast": "CT MA ME NH NJ NY PA RI VT",
    "Midwest": "IA IL IN KS MI MN MO ND NE OH SD WI",
    "South": "AL AR DC DE FL GA KY LA MD MS NC OK SC TN TX VA WV",
    "West": "AK AZ CA CO HI ID MT NM NV OR UT WA WY",
}
# By the first two digits of the NAICS code.
_SECTORS = {
    "Agriculture": "11",
    "Mining": "21",
    "Utilities": "22",
    "Construction": "23",
    "Manufacturing": "31 32 33",
    "Wholesale": "42",
    "Retail": "44 45",
    "Transport": "48 49",
    "Information": "51",
    "Finance": "52",
    "Real estate": "53",
    "Professional services": "54",
    "Management": "55",
    "Support services": "56",
    "Education": "61",
    "Health care": "62",
    "Recreation": "71",
    "Accommodation and food": "72",
    "Other services": "81",
    "Public administration": "92",
}
_LABELS = {
    "State": "Borrower's state",
    "region": "Borrower's region",
    "bank_region": "Bank's region",
    "same_state": "Bank in the borrower's state",
    "sector": "Sector",
    "NoEmp": "Number of employees",
    "new_business": "Age of the business",
    "CreateJob": "Jobs to be created",
    "RetainedJob": "Jobs to be retained",
    "franchise": "Franchise",
    "UrbanRural": "Urban or rural location",
    "RevLineCr": "Revolving line of credit",
    "LowDoc": "Low-documentation programme",
    "GrAppv": "Amount approved",
    "guaranteed_share": "Share guaranteed",
}
_TEXT = (
    "LoanNr_ChkDgt MIS_Status State BankState NAICS NewExist FranchiseCode UrbanRural RevLineCr "
    "LowDoc"
)
_NEVER_NEGATIVE = "NoEmp CreateJob RetainedJob GrAppv SBA_Appv"


def _lookup(column: str, groups: dict[str, str], **options: object) -> dict[str, object]:
    table = {group: labels.split() for group, labels in groups.items()}
    return {"rule": "lookup", "of": [column], **options, "groups": table}


SBA = Preset(
    outcome={
        "id": "LoanNr_ChkDgt",
        "date": "ApprovalDate",
        "target": "MIS_Status",
        "bad": ["CHGOFF"],
        "good": ["P I F", "PIF"],
        "event_date": "ChgOffDate",
        "horizon": 60,
        # The file holds closed loans only, and their usual term is seven years.
        "run_off": 84,
        "cured": "good",
    },
    columns={
        **{name: {"type": "text"} for name in _TEXT.split()},
        **{name: {"type": "date"} for name in ("ApprovalDate", "ChgOffDate")},
        **{name: {"type": "number", "min": 0} for name in _NEVER_NEGATIVE.split()},
    },
    derive={
        "sector": _lookup("NAICS", _SECTORS, prefix=2),
        "region": _lookup("State", _REGIONS, other="Other"),
        "bank_region": _lookup("BankState", _REGIONS, other="Other"),
        "same_state": {"rule": "same", "of": ["State", "BankState"]},
        "new_business": _lookup("NewExist", {"Existing": "1", "New": "2"}),
        "franchise": _lookup("FranchiseCode", {"No": "0 1"}, other="Yes"),
        "guaranteed_share": {"rule": "ratio", "of": ["SBA_Appv", "GrAppv"]},
        "recession": {
            "rule": "matures_between",
            "of": ["DisbursementDate", "Term"],
            "window": ["2007-12-01", "2009-06-30"],
        },
    },
    features=tuple(_LABELS),
    labels=_LABELS,
    # In this file Term was rewritten for many loans that defaulted, and recession comes from it.
    after_decision=r"term|recession|chgoff.*|disbursement.*|balancegross",
    thesis_features=(
        *("State", "BankState", "sector", "NoEmp", "new_business", "UrbanRural", "RevLineCr"),
        *("LowDoc", "DisbursementGross", "recession"),
    ),
    directions={"NoEmp": -1},
    test_months=12,
    # What is charged off is what could not be recovered.
    losses={"exposure": "GrAppv", "lgd": 1.0, "unpaid": "ChgOffPrinGr"},
)
