"""Which way each feature may move the PD, checked against the features that there are."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from pipelines.loans.derived import Ratio
from pipelines.loans.features import Direction, unfit_for
from pipelines.plumbing.errors import LoanlensError, listed, quoted, suggestion
from pipelines.plumbing.sections import Label, checked_as


def signs_and_orders(
    asked: Mapping[str, Direction],
    types: Mapping[str, str],
    derived: Mapping[str, Any],
    orders: Mapping[str, Sequence[str]],
) -> tuple[dict[str, int], dict[str, list[str]]]:
    """By feature, 1 or -1 for a higher value's effect, and an ordered category's levels.

    `types` has the features and the columns behind them, and `orders` the levels that a categorical
    puts in order. A ratio of a column with a direction gets one too.
    """
    signs, levels = {}, {name: list(order) for name, order in orders.items()}
    for name, direction in asked.items():
        if name not in types:
            raise LoanlensError(
                f"A direction is given for {quoted(name)}, which is not a feature."
                + (suggestion(name, types) or f" The features are {listed(types)}.")
            )
        if isinstance(direction, list):
            levels[name] = direction
        if direction:
            if fault := unfit_for(name, levels.get(name, direction), types[name]):
                raise LoanlensError(fault)
            signs[name] = 1 if isinstance(direction, list) else direction
    return with_derived_signs(signs, derived), levels


def named_directions(monotonic_cst: Any, columns: Sequence[str]) -> dict[str, Direction]:
    """An estimator's argument: by name, or as in scikit-learn one number for each column."""
    if monotonic_cst is None:
        return {}
    if isinstance(monotonic_cst, pd.Series):
        monotonic_cst = monotonic_cst.to_dict()
    if not isinstance(monotonic_cst, Mapping):
        if not pd.api.types.is_list_like(monotonic_cst) or len(monotonic_cst) != len(columns):
            raise LoanlensError(
                "monotonic_cst must name features, as in {'debt': 1}, or have one of -1, 0 and 1 "
                f"for each of the {len(columns)} columns."
            )
        monotonic_cst = dict(zip(columns, monotonic_cst, strict=True))
    return checked_as(dict[Label, Direction], dict(monotonic_cst), where="monotonic_cst")


def with_derived_signs(signs: Mapping[str, int], derived: Mapping[str, Any]) -> dict[str, int]:
    """A change in a column also changes what is derived from it, which must not undo it."""
    found = dict(signs)
    for name, rule in derived.items():
        for position, source in enumerate(rule.of):
            if source not in signs:
                continue
            if not isinstance(rule, Ratio):
                raise LoanlensError(
                    f"{quoted(source)} cannot be held to a direction, since the feature "
                    f"{quoted(name)} is computed from it. Remove one of the two."
                )
            needed = -signs[source] if position else signs[source]
            if found.setdefault(name, needed) != needed:
                raise LoanlensError(
                    f"The direction of {quoted(source)} needs {needed} for {quoted(name)}, which "
                    f"is the ratio of {listed(rule.of)}, and another direction needs the "
                    "opposite. Remove one of them."
                )
    return found
