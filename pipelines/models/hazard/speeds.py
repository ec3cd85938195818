"""One period's prepayment rate as a monthly and a yearly one."""

from typing import Any


def cpr(rate: Any, periods_a_year: int) -> Any:
    """The conditional prepayment rate.

    >>> round(cpr(0.01, 12), 6)
    0.113615
    """
    return 1 - (1 - rate) ** periods_a_year


def smm(rate: Any, periods_a_year: int) -> Any:
    """The single monthly mortality.

    >>> round(smm(1 - 0.99**3, 4), 6)
    0.01
    """
    return rate if periods_a_year == 12 else 1 - (1 - rate) ** (periods_a_year / 12)
