"""What `init` settles of a file once it has read it: statuses, weights, units and signs."""

from typing import Any

from pipelines.loans.derived import with_derived
from pipelines.loans.inputs import InputFiles, Inputs
from pipelines.loans.meanings.of_loans import settled_statuses
from pipelines.loans.meanings.of_tapes import negative_amounts
from pipelines.loans.meanings.rate_units import loan_rate_unit, usual_size
from pipelines.loans.outcomes import Outcome, fixed_weights
from pipelines.loans.panels.features import with_rate_units
from pipelines.loans.panels.series import has_percent_signs
from pipelines.loans.panels.settings import Panel
from pipelines.loans.spec import LoanSpec
from pipelines.loans.tapes.settings import Tape
from pipelines.plumbing.errors import LoanlensError, quoted


def settled(draft: LoanSpec, inputs: Inputs, files: InputFiles) -> LoanSpec:
    """The draft with what its file means. It stops where two readings would give other numbers."""
    found: dict[str, Any] = {}
    if draft.panel:
        found["panel"] = _panel(draft.panel, inputs, files)
    if not draft.tape:
        found["outcome"] = _outcome(draft, inputs)
    elif not draft.tape.file:
        found["tape"] = _tape(draft.tape, inputs)
    return draft.model_copy(update=found)


def _outcome(draft: LoanSpec, inputs: Inputs) -> Outcome:
    loans = with_derived(inputs.table.frame, draft.rules_for([draft.outcome.target]))
    outcome = settled_statuses(loans, draft)
    if not outcome.date:
        return outcome
    return outcome.model_copy(update={"weights": fixed_weights(loans[outcome.target], outcome)})


def _panel(panel: Panel, inputs: Inputs, files: InputFiles) -> Panel:
    """With each rate's unit, which a % sign decides, and the size that its series is held to."""
    rows, market = inputs.table.frame, panel.market_rate
    if panel.balance and rows[panel.balance].sum() < 0:
        raise LoanlensError(
            f"The sign of {quoted(panel.balance)} is negative. Export what is owed as positive."
        )
    if panel.rate and inputs.table.schema[panel.rate].unit == "%":
        panel = panel.model_copy(update={"rate_unit": "fraction"})
    if market and market.path:
        usual = float(f"{usual_size(inputs.series['market_rate'].all_values):.3g}") or None
        is_signed = has_percent_signs(files.series["market_rate"], market)
        changes = {"usual": usual, "unit": "fraction" if is_signed else market.unit}
        panel = panel.model_copy(update={"market_rate": market.model_copy(update=changes)})
    return with_rate_units(panel, rows, inputs.series)


def _tape(tape: Tape, inputs: Inputs) -> Tape:
    """With the sign of each amount and the unit of the rate."""
    frames = [table.frame for table in (inputs.table, inputs.applications) if table]
    found: dict[str, Any] = {"negative": [r for f in frames for r in negative_amounts(f, tape)]}
    if tape.rate:
        table = inputs.holding(tape.rate)
        said = "fraction" if table.schema[tape.rate].unit == "%" else tape.rate_unit
        found["rate_unit"] = said or loan_rate_unit(table.frame[tape.rate], section="tape")
    return tape.model_copy(update=found)
