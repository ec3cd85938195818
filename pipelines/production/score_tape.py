"""Scoring a tape: one row for each loan that is open in its newest period."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Self

import pandas as pd

from pipelines.loans.labels import label_key
from pipelines.loans.reading import files_of
from pipelines.loans.schema import Column, FileFormat
from pipelines.loans.tapes.behaviour_names import behaviour_labels
from pipelines.loans.tapes.book import FAULT, Book, unplaced
from pipelines.loans.tapes.counts import counts_of, fault_lines, late_entries
from pipelines.loans.tapes.history import History
from pipelines.loans.tapes.periods import month_text
from pipelines.loans.tapes.reading import read_tape_tables
from pipelines.loans.tapes.settings import MONTH
from pipelines.loans.tapes.snapshots import IN_DEFAULT
from pipelines.losses.provision.valuation import ProvisionBasis, Valuer
from pipelines.plumbing.errors import LoanlensError, quoted
from pipelines.plumbing.progress import log
from pipelines.production.score_file import Tally, require_same_units
from pipelines.production.scorer import Scorer
from pipelines.production.writers import write_batches
from pipelines.quality.rules.units import SizeTally

_DECIMALS = {"pd": 12, "pd_lifetime": 12, "pd_lifetime_expected": 12, "ecl": 2}
_MOST_VANISHED = 0.2


@dataclass(frozen=True)
class OpenLoans:
    """A tape that was read for a model."""

    files: list[Path]
    history: History
    book: Book

    @classmethod
    def read(
        cls,
        scorer: Scorer,
        basis: ProvisionBasis,
        source: str | Path,
        form: FileFormat,
        applications: Path | None,
    ) -> Self:
        policy = scorer.policy
        tape, loan_id = policy.tape, str(policy.id)
        assert tape
        form = policy.usual_format.model_copy(update=form.model_dump(exclude_defaults=True))
        schema = {
            n: column for n, column in scorer.schema.items() if n not in behaviour_labels(tape)
        }
        schema |= {name: Column(type="number") for name in policy.provision.columns}
        schema = policy.amounts | schema
        # A loss is needed only to learn from.
        tape, files = tape.model_copy(update={"loss": None}), files_of(source, form)
        tables = read_tape_tables(
            files, form, tape, loan_id, list(schema), schema=schema, applications=applications
        )
        history = History.of(tables, tape, loan_id, today=date.today())
        _warn(history)
        _require_whole_past(history, basis)
        return cls(files, history, Book.of(history, history.end, list(schema)))

    def performing(self, loan_id: str | None) -> pd.DataFrame:
        """One loan's snapshot, if it has a PD to explain."""
        if loan_id is None:
            raise LoanlensError("Name a tape's loan with --id.")
        loan = self.book.loans[self.book.loans.index == label_key(loan_id)]
        if loan.empty:
            raise LoanlensError(f"No loan {quoted(loan_id)} is open in the tape's newest period.")
        if fault := loan[FAULT].iloc[0] or ("it is in default" if loan[IN_DEFAULT].iloc[0] else ""):
            raise LoanlensError(f"The loan {quoted(loan_id)} has no PD to explain: {fault}.")
        return loan


def score_tape(
    scorer: Scorer,
    basis: ProvisionBasis,
    found: OpenLoans,
    out: Path,
    *,
    check_units: bool = True,
    with_features: bool = False,
) -> tuple[Tally, pd.DataFrame]:
    """Write the scores. It gives their counts, and the loans' valuation."""
    history, loans, loan_id = found.history, found.book.loans, found.history.loan_id
    if out.exists() and any(out.samefile(file) for file in found.files):
        raise LoanlensError(f"{out} is a file that is being scored. Choose another --out.")
    if not (is_sound := loans[FAULT] == "").any():
        why = f" The first fault: {loans[FAULT].iloc[0]}." if len(loans) else ""
        raise LoanlensError(f"No loan is open and can be scored in the tape's newest period.{why}")
    if check_units:
        read = {n: c for n, c in scorer.schema.items() if n not in behaviour_labels(history.tape)}
        sizes = SizeTally(scorer.policy.amounts | read)
        sizes.add(loans, found.files[0].name)
        require_same_units(sizes)
    values = Valuer(scorer.model, basis, history.tape, scorer.policy.provision).value(found.book)
    scores = scorer.score(loans[is_sound & ~loans[IN_DEFAULT]])
    table = values.drop(columns=["balance", *values.filter(like="ecl: ")], errors="ignore")
    rated = scores.table.drop(columns="pd")
    # Loans in default have none of these, and a blank would turn whole numbers into decimals.
    rated = rated.astype(dict.fromkeys(rated.select_dtypes("integer"), "Int64"))
    table = table.round(_DECIMALS).join(rated)
    table = table.astype(dict.fromkeys(["stage", "months_beyond"], "Int64")).reindex(loans.index)
    if with_features:
        table = table.join(loans[list(scorer.schema)], rsuffix=" (feature)")
    name, period = (
        f"{loan_id} (id)" if loan_id in [*table, "period", "error"] else loan_id,
        history.tape.period,
    )
    front = pd.DataFrame({name: loans[loan_id], "period": loans[period or MONTH]})
    table = front.join(table).assign(error=loans[FAULT].mask(is_sound))
    lost = unplaced(history).rename(columns={"id": name, "reason": "error"})
    table = (
        pd.concat([table, lost.assign(period=front.period.iloc[0])], ignore_index=True)
        if len(lost)
        else table
    )
    write_batches([table], out)
    errors = table.error.dropna()
    first = f"the loan {table[name][errors.index[0]]}: {errors.iloc[0]}." if len(errors) else ""
    tally = Tally(len(table), len(errors), first)
    tally.novelties.update(scores.novelties)
    return tally, values


def _require_whole_past(history: History, basis: ProvisionBasis) -> None:
    """A window that rolls on is as good as the refit's own, if it is as long."""
    start = int(history.month.min())
    if month_text(start) <= basis.first_month or history.end - start >= basis.months:
        return
    last = history.last_rows
    is_open = (history.month[last] == history.end) & ~history.is_closed[last]
    if count := int((late_entries(history) & is_open).sum()):
        raise LoanlensError(
            f"The tape starts in {month_text(start)}, and the model learned from one that starts "
            f"in {basis.first_month}. {count:,} open loans lack their earlier months, on which "
            "their PDs and stages rest. Score the tape with all of its months."
        )


def _warn(history: History) -> None:
    counts = counts_of(history)
    if counts.quarantined:
        first = fault_lines(history, most=1).iloc[0]
        log.warning(
            f"{counts.quarantined:,} rows of the tape are not used. The first is in {first}"
        )
    if counts.vanished_last > _MOST_VANISHED * (counts.vanished_last + counts.open_loans):
        log.warning(
            f"{counts.vanished_last:,} loans that were open the month before have no row in "
            f"{counts.last_month}, and get no provision. Check that the month is complete."
        )
    if counts.without_application and history.tables.applications:
        log.warning(
            f"{counts.without_application:,} of {counts.loans:,} loans have no application."
        )
