"""What the words of a status say of a loan, in the main languages of lending."""

import re
import unicodedata
from enum import StrEnum

import pandas as pd

from pipelines.plumbing.errors import quoted


class Meaning(StrEnum):
    """Each value describes loans with such a status."""

    RUNNING = "probably running"
    REPAID = "probably repaid"
    GOOD = "probably good"
    DEFAULT = "probably in default"
    WRITTEN_OFF = "probably written off"
    NO_LOAN = "probably never granted"
    ARREARS = "in arrears that may be a default"
    DOUBT = "perhaps in default"
    UNKNOWN = "good or bad"

    @property
    def is_good(self) -> bool:
        return self in (Meaning.RUNNING, Meaning.REPAID, Meaning.GOOD)

    @property
    def is_bad(self) -> bool:
        return self in (Meaning.DEFAULT, Meaning.WRITTEN_OFF)


_NO_LOAN = (
    r"declined?|rejected|denied|refused|withdrawn|cancell?ed|cancld|void(ed)?|abandoned|ntu|commit"
    r"|un(disbursed|funded|drawn)|(not|never) (yet )?(disbursed|funded|drawn|booked|taken up"
    r"|approved|accepted|issued)|unused offer|offer expired|expired offer|in review|under review"
    r"|(pending|awaiting) (approval|disbursement|funding|decision|review|signature)"
    r"|rechazad[oa]|denegad[oa]|anulad[oa]|desistid[oa]|no desembolsad[oa]|recusad[oa]|negad[oa]"
    r"|reprovad[oa]|refusee?|rejetee?|annulee?|sans suite|abgelehnt|storniert|widerrufen"
    r"|zuruckgezogen|afgewezen|geannuleerd|ingetrokken|rifiutat[oa]|respint[oa]|annullat[oa]"
    r"|отказ\w*|отклон\w*|拒绝|拒絕|取消|撤回"
)
_WRITTEN_OFF = (
    r"(written|write|charged?|chg) ?off|bad debt|castigad[oa]|incobrable|fallid[oa]|prejuizo"
    r"|abgeschrieben|afgeschreven|passee? en pertes?|irrecouvrable|списан\w*|核销|呆账"
)
_DEFAULT = (
    r"default(ed|er)?|bad|non ?performing|npl|npa|non ?accrual|bankrupt(cy)?|insolven(t|cy|z)"
    r"|foreclos(ed|ure)|repossess(ed|ion)|reo|loss|doubtful|sub ?standard|unlikely to pay"
    r"|incumpli\w+|impag(o|ad[oa])|inadimplen\w+|defaut|douteux|ausfall|ausgefallen|notleidend"
    r"|wanbetaling|sofferenza|дефолт|违约|違約|坏账"
)
_ARREARS = (
    r"late|arrears?|past ?due|overdue|delinquen\w+|dpd|behind|missed|mora|moros[oa]|vencid[oa]"
    r"|atras\w+|retard|impayee?s?|verzug|ruckstand|achterstand|arretrat\w+|просроч\w+|逾期"
)
_DOUBT = (
    r"collections?|legal|litigation|court|recover\w+|sold|sale|transferred|assigned|settlement"
    r"|for less|partial(ly)?|restructur\w+|reschedul\w+|forbear\w+|forborne|hardship|fraud"
    r"|deceased|terminated|accelerated|unpaid|frozen|suspended|watch ?list|workout|liquidation"
    # In Spanish this can mean either repaid or called off.
    r"|cancelad[oa]|cobranza|judicial|juridico|contentieux|inkasso|incasso|gekundigt"
)
_REPAID = (
    r"(re|pre)?paid( ?off)?|p ?i ?f|pay ?off|closed|settled|redeemed|matured|completed|finished"
    r"|pagad[oa]|liquidad[oa]|saldad[oa]|pag[oa]|quitad[oa]|remboursee?|soldee?|getilgt|abgelost"
    r"|zuruckgezahlt|afgelost|estint[oa]|rimborsat[oa]|погашен\w*|结清|还清"
)
_RUNNING = (
    r"current|open|active|performing|live|running|ongoing|outstanding|issued|disbursed|funded"
    r"|up to date|on time|on track|in repayment|repaying|grace|final payment|vigente|al dia"
    r"|al corriente|ac?tiv[oa]|em dia|adimplente|en cours|a jour|laufend|aktiv|lopend|in corso"
    r"|действующ\w*|正常|还款中"
)
_GOOD = r"good|ok|normal|regular|standard|sain|buen[oa]|bom|gut|goed"
_NOT = r"(no|non|not|never|without|sin|sem|nao|sans|kein|nicht|geen)( in| en| a)?"
_MOST_SHOWN = 12
_DAYS_IN = {"month": 30, "payment": 30, "instal": 30, "cycle": 30, "mes": 30, "mois": 30, "week": 7}


def meaning_of(status: str, *, default_days: int = 90) -> Meaning:
    """What the status seems to mean, where a default is `default_days` past due or more.

    >>> [meaning_of(s).name for s in ("Not Defaulted", "Late (16-30 days)", "120 days late", "B")]
    ['GOOD', 'RUNNING', 'ARREARS', 'UNKNOWN']
    """
    words = _plain_words(status)

    def says(pattern: str) -> bool:
        return re.search(rf"(?<![a-zа-я])({pattern})(?![a-zа-я])", words) is not None  # noqa: RUF001

    if says(rf"({_NOT} ?|未)({_WRITTEN_OFF}|{_DEFAULT}|{_ARREARS})"):
        return Meaning.GOOD
    if says(rf"pre ?({_WRITTEN_OFF}|{_DEFAULT})|({_NOT} |未)(fully )?({_REPAID})"):
        return Meaning.DOUBT
    if says(_WRITTEN_OFF):
        return Meaning.WRITTEN_OFF
    if says(_DEFAULT):
        # A default that was cured or repaid is one to some lenders, and none to others.
        return Meaning.DOUBT if says(f"cured|{_REPAID}") else Meaning.DEFAULT
    if days := days_late(status):
        return Meaning.RUNNING if days[1] < default_days else Meaning.ARREARS
    meanings = {
        _ARREARS: Meaning.ARREARS,
        _DOUBT: Meaning.DOUBT,
        _NO_LOAN: Meaning.NO_LOAN,
        _REPAID: Meaning.REPAID,
        _RUNNING: Meaning.RUNNING,
        _GOOD: Meaning.GOOD,
    }
    return next((meanings[pattern] for pattern in meanings if says(pattern)), Meaning.UNKNOWN)


def days_late(status: str) -> tuple[float, float] | None:
    """The fewest and the most days past due that a status states.

    >>> days_late("Late (31-120 days)"), days_late("2+ months behind"), days_late("Stage 3")
    ((31.0, 120.0), (60.0, inf), None)
    """
    words = _plain_words(status)
    numbers = [float(number) for number in re.findall(r"\d+", words)]
    if not (numbers and re.search(rf"\b({_ARREARS}|days?|dias|jours|tage)", words)):
        return None
    unit = next((days for word, days in _DAYS_IN.items() if word in words), None)
    if unit is None and max(numbers) <= 12 and not re.search(r"\b(day|dpd|dia|jour|tag)", words):
        # The number of a bucket says nothing of its days.
        return None
    is_open = re.search(r"[+>\u2265]|\b(over|more|plus|above|mas|mehr)\b", words)
    return min(numbers) * (unit or 1), float("inf") if is_open else max(numbers) * (unit or 1)


def matters(loans: int, defaults: int) -> bool:
    """Whether the default rate would move by over 2% of itself if these loans were defaults too."""
    return loans > max(2, 0.02 * defaults)


def unsettled(column: object, counts: pd.Series) -> str:
    """The sentence that asks about a column's statuses, from their numbers of loans."""
    first, rest = counts[:_MOST_SHOWN], len(counts) - _MOST_SHOWN
    shown = ", ".join(f"{quoted(s)} ({n:,} loans, {meaning_of(str(s))})" for s, n in first.items())
    more = f" and {rest} more" if rest > 0 else ""
    return f"What {quoted(column)} means is not settled for {shown}{more}."


def _plain_words(status: str) -> str:
    """In lower case and without accents, with a space between words and around numbers."""
    apart = unicodedata.normalize("NFKD", status)
    letters = "".join(letter for letter in apart if not unicodedata.combining(letter))
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", letters).casefold()
    return " ".join(re.findall(r"[^\W\d_]+|\d+|[+>\u2265]", parted))
