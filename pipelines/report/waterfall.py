"""One loan's way from the average log-odds to its own."""

import pandas as pd


def waterfall(contributions: pd.Series, *, most: int = 10) -> pd.DataFrame:
    """From a row of `explain`: the largest contributions, each with its `start` and `end`.

    Parameters
    ----------
    contributions
        One row of a model's `explain`, with its `intercept`.
    most
        The number of features that are shown singly. The rest are added up.

    Examples
    --------
    >>> waterfall(pd.Series({"a": 0.5, "b": -1.0, "c": 0.25, "intercept": -3}), most=2).end.tolist()
    [-4.0, -3.5, -3.25]
    """
    terms = contributions.drop("intercept")
    terms = terms[terms != 0].sort_values(key=abs, ascending=False, kind="stable")
    if len(terms) > most:
        rest = pd.Series({f"{len(terms) - most} more": terms[most:].sum()})
        terms = pd.concat([terms[:most], rest])
    end = contributions["intercept"] + terms.cumsum()
    return pd.DataFrame({"contribution": terms, "start": end - terms, "end": end})
