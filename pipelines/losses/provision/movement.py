"""Why the provision moved from one month to the next."""

import pandas as pd


def movement(
    earlier: pd.DataFrame,
    now: pd.DataFrame,
    by_old_model: pd.DataFrame | None,
    sealed: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """By cause, the `loans` and the change in `ecl`. They lead from the opening to the closing.

    Each table is a valuation. `earlier` and `now` are by today's model, and `by_old_model` is the
    earlier book by the refit before, under its settings. `sealed` is what that refit itself
    provided for that book.
    """
    before, after = earlier.ecl.fillna(0), now.ecl.fillna(0)
    opening = before if by_old_model is None else by_old_model.ecl.fillna(0)
    first = opening if sealed is None else sealed.ecl.fillna(0)
    corrections = opening.sub(first, fill_value=0)
    both = before.index.intersection(after.index)
    change, has_moved = after[both] - before[both], now.stage[both] != earlier.stage[both]
    causes = {
        "Opening": first,
        "Corrections to the tape": corrections[corrections.abs() > 1e-6],
        "Change of model": (before - opening)[: 0 if by_old_model is None else None],
        "New loans": after.drop(both),
        "Closed loans": -before.drop(both),
        "Changes of stage": change[has_moved],
        "Changes of risk and balance": change[~has_moved],
        "Closing": after,
    }
    rows = [(cause, len(amounts), float(amounts.sum()) + 0.0) for cause, amounts in causes.items()]
    return pd.DataFrame(rows, columns=["cause", "loans", "ecl"]).set_index("cause")
