"""Scoring a tape: one row for each loan that is open in its newest period."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

import pandas as pd

from pipelines.loans.labels import label_key, match_names
from pipelines.loans.reading import files_of
from pipelines.loans.schema import Column, FileFormat, Schema
from pipelines.loans.tapes.behaviour_names import behaviour_labels
from pipelines.loans.tapes.book import FAULT, OpenLoans, unplaced
from pipelines.loans.tapes.counts import counts_of, fault_lines, late_entries
from pipelines.loans.tapes.history import History
from pipelines.loans.tapes.periods import month_text
from pipelines.loans.tapes.reading import read_tape_tables
from pipelines.loans.tapes.settings import MONTH, Tape
from pipelines.loans.tapes.snapshots import IN_DEFAULT
from pipelines.losses.provision.settings import ProvisionBasis, ProvisionSettings
from pipelines.losses.provision.valuation import Valuer
from pipelines.plumbing.errors import LoanlensError, quoted
from pipelines.plumbing.progress import log
from pipelines.production.score_file import with_kept
from pipelines.production.scorer import PD_DECIMALS, Scorer, Scores, with_blank_rows
from pipelines.quality.rules.units import SizeTally

_DECIMALS = dict.fromkeys(["pd", "pd_lifetime", "pd_lifetime_expected"], PD_DECIMALS) | {"ecl": 2}
_MOST_VANISHED = 0.2


class TapeFile:
    """A tape with all of its months, since each loan's score rests on its past."""

    def __init__(
        self,
        scorer: Scorer,
        source: str | Path,
        form: FileFormat,
        applications: Path | None,
        with_features: bool,
        keep: Sequence[str],
        *,
        tape: Tape,
        amounts: Schema,
        settings: ProvisionSettings,
        basis: ProvisionBasis,
    ) -> None:
        assert scorer.policy.engine
        engine = scorer.policy.engine.of(scorer.model)
        self.scorer = scorer
        self.valuer = Valuer(scorer.model, engine, basis, tape, settings, scorer.outlook)
        self.period, self.features = tape.period or MONTH, list(scorer.schema) * with_features
        made, loan_id = behaviour_labels(tape), str(scorer.policy.id)
        self.schema = amounts | {name: c for name, c in scorer.schema.items() if name not in made}
        schema = {n: Column(type=kind) for n, kind in engine.terms.column_types().items()}
        schema |= self.schema
        spelled = match_names(keep, dict.fromkeys([*schema, *tape.roles().values(), loan_id]))
        self.kept = {name: str(spelled.get(name, name)) for name in keep}
        others = [name for name in keep if name not in spelled]
        schema = dict.fromkeys(others, Column(type="text")) | schema
        form = scorer.policy.format_with(form)
        # A loss is needed only to learn from.
        tape, self.files = (
            tape.model_copy(update={"loss": None, "workout_end": None}),
            files_of(source, form),
        )
        tables = read_tape_tables(
            self.files, form, tape, loan_id, list(schema), schema=schema, applications=applications
        )
        self.history = History.of(tables, tape, loan_id, today=date.today())
        _warn(self.history)
        _require_whole_past(self.history, basis)
        names = list(dict.fromkeys([*schema, *self.kept.values()]))
        self.book = OpenLoans.of(self.history, self.history.end, names)

    def scored(self, sizes: SizeTally) -> Iterator[Scores]:
        """Each open loan's valuation and, unless it is in default, its score."""
        loans, loan_id = self.book.loans, self.history.loan_id
        if not (is_sound := loans[FAULT] == "").any():
            why = f" The first fault: {loans[FAULT].iloc[0]}." if len(loans) else ""
            raise LoanlensError(
                f"No loan is open and can be scored in the tape's newest period.{why}"
            )
        sizes.add(loans, self.files[0].name)
        values = self.valuer.value(self.book)
        scores = self.scorer.score(loans[is_sound & ~loans[IN_DEFAULT]])
        shown = values.drop(columns=["balance", *values.filter(like="ecl: ")], errors="ignore")
        parts = shown.round(_DECIMALS), scores.table.drop(columns="pd")
        table = pd.concat([with_blank_rows(part, loans.index) for part in parts], axis=1)
        renamed = {name: f"{name} (feature)" for name in table}
        table = table.join(loans[self.features].rename(columns=renamed))
        name = f"{loan_id} (id)" if loan_id in [*table, "period", "error"] else loan_id
        front = pd.DataFrame({name: loans[loan_id], "period": loans[self.period]})
        table = front.join(table).assign(error=loans[FAULT].mask(is_sound))
        table = with_kept(table, {n: loans[old] for n, old in self.kept.items() if old != loan_id})
        if len(lost := unplaced(self.history).rename(columns={"id": name, "reason": "error"})):
            lost = lost.set_axis([f"\0{n}" for n in range(len(lost))])
            table = pd.concat([table, lost.assign(period=front.period.iloc[0])])
        faulty = table[[name, "error"]].dropna(subset="error")[:1].to_numpy()
        first = "".join(f"the loan {loan}: {error}." for loan, error in faulty)
        totals = list(self._totals(values))
        yield replace(scores, table=table, first_fault=first, totals=totals, ids=table[name])

    def find(self, loan_id: str | None, row: int | None) -> pd.DataFrame:
        """One loan's newest snapshot, if it has a PD to explain. A `row` names no loan."""
        if loan_id is None:
            raise LoanlensError("Name a tape's loan with --id.")
        loan = self.book.loans[self.book.loans.index == label_key(loan_id)]
        if loan.empty:
            raise LoanlensError(f"No loan {quoted(loan_id)} is open in the tape's newest period.")
        if fault := loan[FAULT].iloc[0] or ("it is in default" if loan[IN_DEFAULT].iloc[0] else ""):
            raise LoanlensError(f"The loan {quoted(loan_id)} has no PD to explain: {fault}.")
        return loan

    def _totals(self, values: pd.DataFrame) -> Iterator[str]:
        has_loss = "ecl" in values
        for stage, loans in values.groupby("stage"):
            loss = f", with an expected credit loss of {loans.ecl.sum():,.0f}" if has_loss else ""
            yield f"Stage {stage}: {len(loans):,} loans{loss}"
        if has_loss:
            yield self.valuer.engine.severity.in_words
            if count := int(values.ecl.isna().sum()):
                log.warning(
                    f"{count:,} loans lack a balance or an LGD, and have no expected credit loss."
                )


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
