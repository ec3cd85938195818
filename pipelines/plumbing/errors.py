"""The one error that users are meant to see, and the wording that its messages share."""

import difflib
from collections.abc import Iterable


class LoanlensError(ValueError):
    """A fault in the input. Its message names the cause and is shown without a traceback.

    Parameters
    ----------
    *args
        The message, as for any exception.

    Examples
    --------
    >>> from pipelines import auc
    >>> try:
    ...     auc([0, 1], [0.5])
    ... except LoanlensError:
    ...     print("The lengths differ.")
    The lengths differ.
    """


def described(error: Exception) -> str:
    if not isinstance(error, OSError):
        return str(error)
    place = f"{error.filename2 or error.filename}: " if error.filename else ""
    return f"{place}{error.strerror or error}."


def quoted(value: object) -> str:
    """Show a user's value safely: quoted, cut short, and with control characters escaped."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(values: Iterable[object], *, most: int = 8) -> str:
    """Quote the first few values and count the rest.

    >>> listed("abcd", most=2)
    "'a', 'b' and 2 more"
    """
    items = list(values)
    shown = ", ".join(quoted(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or nothing if none is near.

    >>> suggestion("status", ["Loan Status", "Amount"])
    " Did you mean 'Loan Status'?"
    >>> suggestion("date", ["Date of issue", "Date of default"])
    ''
    """
    names = list(known)
    near = difflib.get_close_matches(name, names, n=1, cutoff=0.7)
    holding = [option for option in names if len(name) > 3 and name.casefold() in option.casefold()]
    offer = near or holding[: len(holding) == 1]
    return f" Did you mean {quoted(offer[0])}?" if offer else ""
