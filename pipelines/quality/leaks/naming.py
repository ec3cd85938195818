"""What a column's name says about when it is written."""

import re
import unicodedata

_SPELLED_OUT = {
    "payment": "pymnt pymt pmt pmts pymnts payments",
    "repayment": "repayments",
    "principal": "prncp prin princ capital",
    "interest": "int",
    "amount": "amnt amt",
    "balance": "bal upb",
    "total": "tot sum cum cumulative accumulated",
    "received": "rec recv rcvd recd collected",
    "current": "cur curr",
    "fee": "fees penalty penalties",
    "instalment": "installment installments instalments emi emis",
    "original": "orig origination initial",
}
_FULL_WORD = {short: word for word, shorts in _SPELLED_OUT.items() for short in shorts.split()}

_MONEY = "(principal|interest|fee|amount|payment|instalment|total)"
_SCORE = "(fico|score|rating|grade|pd)"
_LATEST = "(last|latest|recent|updated|refreshed)"
# Only what has gone wrong with this loan has such a name, in a panel too.
_OF_DEFAULT = (
    r"recover(y|ies|ed)|lgd|ead\d?|(write|written) ?offs?|(charged? ?off|chg ?off)"
    r"|(net|gross|principal|realised|realized) loss(es)?|loss (amount|given)"
    r"|repossess\w*|workout|defaulted|(to|at|since) default|default (amount|balance|reason|month)"
)
_OF_SERVICING = "|".join(
    (
        f"{_MONEY} (paid|repaid|received|made)|(paid|repaid|received) {_MONEY}",
        r"(paid|repaid|payment|repayment|received) (to date|so far|ytd|ltd)|repaid|prepaid",
        r"total (payment|repayment)|customer (principal )?payment",
        r"(out|outstanding|remaining|unpaid|overdue) (principal|interest|instalment)",
        r"(principal|interest) (outstanding|remaining|balance|overdue)|remaining (term|months)",
        f"({_LATEST}|next|final) (payment|repayment|credit pull)",
        f"{_LATEST} (credit |bureau )?{_SCORE}|{_SCORE} (latest|now|today|updated|refreshed)",
        r"late fee|collection (fee|cost|status|agency|stage)|servic(e|ing) fee",
        r"hardship|forbear\w*|settlement|restructur\w*|reschedul\w*|payment plan|deferral",
        r"months? on book|mob|loan age|months since original|loan current days",
        r"current (dpd|arrears|days past due|delinquency status|loan status)",
    )
)
_MAY_BE_LATER = (
    r"paid|payment|repayment|received|balance|outstanding|remaining|current|now|today|"
    f"{_LATEST}|dpd|arrears|overdue|past due|late|delinq\\w*|collections?|loss(es)?|"
    r"closed?|closure|status|stage|bucket|reminders?|missed|default"
)
# The applicant's earlier or other credit, or a figure that is fixed when the loan is granted.
_KNOWN_BEFORE = (
    r"prev\w*|prior|before|past(?! due)|hist\w*|bureau(?! score)|cb|other|existing|ever|on file|"
    r"app|applicant|application|(?<!since )original|expected|estimated|scheduled|planned|monthly|"
    r"annual|down|upfront|within|\d+ ?(m|mo|mths|months|y|yr|yrs|years)|prosper|trades?"
)
_AMOUNT = (
    r"(original |gross |total )?(loan|credit|funded|financed|disbursed|disbursement|approved|"
    r"granted|requested|principal|amount|gr appv)( original)?( amount| size| gross| principal| "
    r"credit| financed| approved| granted| requested| disbursed)?( original| usd| eur| gbp)?"
    r"|original (amount|balance)|balance original"
)
_NOT_LENT = r"inc|income|salary|wages?|revenue|turnover|sales|value|price|assets?|limit|lim"


def spoken(name: str) -> str:
    """The name as lower-case words, with the usual abbreviations spelled out.

    >>> spoken("total_rec_prncp"), spoken("LP_CustomerPayments")
    ('total received principal', 'lp customer payment')
    """
    parts = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+", unicodedata.normalize("NFKD", name))
    return " ".join(_FULL_WORD.get(part.lower(), part.lower()) for part in parts)


def _has(name: str, pattern: str) -> bool:
    return re.search(rf"\b({pattern})\b", spoken(name)) is not None


def is_named_as_later(name: str, *, in_panel: bool = False) -> bool:
    """Whether the name alone is enough. A panel's rows may know the loan's life until then.

    >>> [is_named_as_later(n) for n in ("InterestPaid", "last_fico", "prior_loans_repaid")]
    [True, True, False]
    """
    pattern = _OF_DEFAULT if in_panel else f"{_OF_DEFAULT}|{_OF_SERVICING}"
    return _has(name, pattern) and not _has(name, _KNOWN_BEFORE)


def may_be_later(name: str) -> bool:
    """Whether both honest fields and later ones have such names, so that the values must tell."""
    return _has(name, _MAY_BE_LATER) and not _has(name, _KNOWN_BEFORE)


def is_named_as_earlier(name: str) -> bool:
    """Of the applicant's other credit, or fixed when the loan is granted."""
    return _has(name, _KNOWN_BEFORE)


def is_named_as_amount(name: str) -> bool:
    return re.fullmatch(_AMOUNT, spoken(name)) is not None


def is_named_as_means(name: str) -> bool:
    """Income, collateral or a limit, to which a ratio of the amount is an honest sign of risk."""
    return _has(name, _NOT_LENT)
