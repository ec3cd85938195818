"""Why the provision moved from one month to the next."""

import pandas as pd


def movement(
    earlier: pd.DataFrame, now: pd.DataFrame, by_old_model: pd.DataFrame | None
) -> pd.DataFrame:
    """By cause, the `loans` and the change in `ecl`. They lead from the opening to the closing.

    Each table is a valuation. `earlier` and `now` are by today's model, and `by_old_model` is the
    earlier book by the refit before.
    """
    before, after = earlier.ecl.fillna(0), now.ecl.fillna(0)
    opening = before if by_old_model is None else by_old_model.ecl.fillna(0)
    both = before.index.intersection(after.index)
    change, has_moved = after[both] - before[both], now.stage[both] != earlier.stage[both]
    causes = {
        "Opening": opening,
        "Change of model": (before - opening)[: 0 if by_old_model is None else None],
        "New loans": after.drop(both),
        "Closed loans": -before.drop(both),
        "Changes of stage": change[has_moved],
        "Changes of risk and balance": change[~has_moved],
        "Closing": after,
    }
    rows = [(cause, len(amounts), float(amounts.sum()) + 0.0) for cause, amounts in causes.items()]
    return pd.DataFrame(rows, columns=["cause", "loans", "ecl"]).set_index("cause")
