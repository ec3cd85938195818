"""Running expectations with Great Expectations, and reading its results."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import great_expectations as gx
import numpy as np
import pandas as pd
from great_expectations import expectations as catalogue
from great_expectations.data_context.types.base import ProgressBarsConfig

from pipelines.plumbing.errors import LoanlensError, quoted, suggestion

_FORMAT = {"result_format": "COMPLETE", "partial_unexpected_count": 0}


@dataclass(frozen=True)
class Rule:
    """One expectation on one table, and the words for what breaks it."""

    check: str
    expect: str
    arguments: dict[str, Any]
    table: pd.DataFrame
    reason: Callable[[Any], str]
    """Takes the index of a failing row."""


@dataclass(frozen=True)
class Breach:
    rule: Rule
    rows: np.ndarray | None
    """The index of each failing row; None for an expectation on a whole column or table."""
    observed: Any = None

    def reasons(self) -> list[str]:
        if self.rows is not None:
            return list(map(self.rule.reason, self.rows))
        wish = self.rule.expect.replace("_", " ")
        return [f"Expected {wish}, but found {quoted(self.observed)}."]


def on_values(
    check: str, values: pd.Series, to: str, reason: Callable[[Any], str], **arguments: Any
) -> Rule:
    """A rule that expects each of `values` to be something, as in `to="be_unique"`."""
    expect = f"column_values_to_{to}"
    return Rule(check, expect, {"column": "value", **arguments}, values.to_frame("value"), reason)


class Validator:
    """An ephemeral context: nothing is written, and nothing is sent."""

    def __init__(self) -> None:
        context = gx.get_context(mode="ephemeral")
        context.variables.progress_bars = ProgressBarsConfig(globally=False)
        asset = context.data_sources.add_pandas("loans").add_dataframe_asset("loans")
        self._batches = asset.add_batch_definition_whole_dataframe("all")

    def breaches(self, rules: Sequence[Rule]) -> list[Breach]:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="great_expectations")
            return [breach for rule in rules if (breach := self._run(rule))]

    def _run(self, rule: Rule) -> Breach | None:
        batch = self._batches.get_batch({"dataframe": rule.table})
        result = batch.validate(_expectation(rule), result_format=_FORMAT)
        if result.success:
            return None
        if not result.result and result.exception_info:
            causes = [result.exception_info, *result.exception_info.values()]
            cause = next(c["exception_message"] for c in causes if "exception_message" in c)
            raise LoanlensError(f"The check {rule.check} cannot be run: {cause}")
        rows = result.result.get("unexpected_index_list")
        rows = None if rows is None else np.array(rows)
        return Breach(rule, rows, result.result.get("observed_value"))


def _expectation(rule: Rule) -> catalogue.Expectation:
    known = {name.lower(): name for name in dir(catalogue) if name.startswith("Expect")}
    wish = rule.expect.removeprefix("expect_")
    name = known.get("expect" + wish.replace("_", ""))
    if name is None:
        types = [getattr(getattr(catalogue, n), "expectation_type", "") for n in known.values()]
        raise LoanlensError(
            f"The check {rule.check} expects {wish}, which Great Expectations does not have."
            + suggestion(wish, [kind.removeprefix("expect_") for kind in types])
        )
    try:
        return getattr(catalogue, name)(**rule.arguments)
    except (ValueError, TypeError) as error:
        cause = " ".join(str(error).split("\n")[1:3]) or str(error)
        said = f"The check {rule.check} has a wrong argument: {' '.join(cause.split())}"
        raise LoanlensError(said) from None
