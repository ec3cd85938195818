"""Scoring a file of any size, a batch at a time. `open_loans` picks the portfolio's reader."""

import re
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pipelines.loans.files.cells import Wanted
from pipelines.loans.labels import is_among, match_names
from pipelines.loans.reading import LoanTable, files_of, stream_table
from pipelines.loans.schema import Column, FileFormat, Schema
from pipelines.plumbing.errors import LoanlensError, listed, quoted
from pipelines.plumbing.progress import live_status, log
from pipelines.plumbing.writers import write_batches
from pipelines.production.score_log import RESULTS, ScoreLog
from pipelines.production.scorer import Scorer, Scores, with_blank_rows
from pipelines.quality.rules.units import SizeTally

if TYPE_CHECKING:
    from pipelines.production.score_tape import TapeFile

_LOG_EVERY = 500_000


class LoanFile:
    """A file in which each row gets a score."""

    def __init__(
        self, scorer: Scorer, source: str | Path, form: FileFormat, keep: Sequence[str] = ()
    ) -> None:
        self.scorer, self.policy = scorer, scorer.policy
        self.schema = scorer.price_schema | scorer.schema
        spelled = match_names(keep, [*self.schema, *filter(None, [self.policy.id])])
        self.kept = {name: str(spelled.get(name, name)) for name in keep}
        self.form = form.model_copy(update={"layout": self.policy.usual_format.layout})
        self.files = files_of(source, self.form)
        self.further: Schema = {}
        """Columns that are read if they can be, such as a shadow's."""

    def scored(self, sizes: SizeTally) -> Iterator[Scores]:
        """A row that cannot be scored keeps its place, with the cause under `error`."""
        name, period = self.policy.id, self.policy.period
        for batch in self.batches():
            loans, faults = batch.frame, batch.origin.fault
            sizes.add(loans, batch.origin.file.iloc[0])
            scores = self.scorer.score_typed(loans[faults == ""])
            table = with_blank_rows(scores.table, loans.index)
            table["error"] = faults.mask(faults == "")
            if period in loans:
                table.insert(0, "period", loans[period])
            if name in loans:
                table.insert(0, f"{name} (id)" if name in table else name, loans[name])
            else:
                table.insert(0, "row", loans.index.to_numpy())
            assert batch.cells is not None
            kept = {new: batch.cells[old] for new, old in self.kept.items() if old != name}
            table = with_kept(table, pd.DataFrame(kept).set_axis(loans.index) if kept else {})
            yield replace(scores, table=table, first_fault=batch.first_fault(), ids=loans.get(name))

    def find(self, loan_id: str | None, row: int | None) -> pd.DataFrame:
        """One loan: by its id, in its newest period; by its row, from 1; or the only one."""
        if loan_id is not None and not self.policy.id:
            raise LoanlensError("This portfolio's loans have no id. Give --row.")
        found, rows, name = [], 0, self.files[0].name
        for batch in self.batches(needs_id=loan_id is not None):
            loans, rows = batch.frame, rows + len(batch.frame)
            if loan_id is None:
                is_it = loans.index == (row or 1)
            else:
                is_it = is_among(loans[self.policy.id], [loan_id])
            if fault := replace(batch, origin=batch.origin[is_it]).first_fault():
                raise LoanlensError(f"{fault} Correct it to have the loan explained.")
            found.append(loans[is_it])
        loans = pd.concat(found) if found else pd.DataFrame()
        if loan_id is None and row is None and rows > 1:
            raise LoanlensError(f"{name} holds {rows:,} loans. Name one with --id or --row.")
        if loans.empty:
            missing = f"row {row or 1}" if loan_id is None else f"the id {quoted(loan_id)}"
            raise LoanlensError(f"{name} has {rows:,} loans, and none with {missing}.")
        if self.policy.period in loans:
            return loans.sort_values(self.policy.period, na_position="first")[-1:]
        if len(loans) > 1:
            one, other = loans.index[:2]
            raise LoanlensError(f"Rows {one} and {other} of {name} both have that id. Give --row.")
        return loans

    def batches(self, *, needs_id: bool = False) -> Iterator[LoanTable]:
        """Rows are numbered from 1. One without any feature has a fault."""
        ids = {self.policy.id: Column(type="text")} if self.policy.id else {}
        features, further = self.scorer.model.features_, self.further | self.scorer.price_schema
        lenient = further.keys() - features.inputs.keys()
        needed = [name for name in features.inputs if name not in features.granted]
        schema = (
            dict.fromkeys(self.kept.values(), Column(type="text")) | further | ids | self.schema
        )
        wanted = Wanted([*needed, *(ids if needs_id else []), *self.kept.values()], schema, False)
        reading: Any = {"usual": self.policy.usual_format, "lenient": lenient}
        first = 1
        for batch in stream_table(self.files, self.form, schema, wanted, **reading):
            if not len(batch.frame):
                continue
            numbers = pd.Index(np.arange(first, first := first + len(batch.frame)))
            loans, origin = batch.frame.set_axis(numbers), batch.origin.set_axis(numbers)
            is_empty = loans[needed].isna().all(axis=1) & (len(needed) > 2)
            faults = origin.fault.mask(is_empty & (origin.fault == ""), "every feature is blank")
            yield replace(batch, frame=loans, origin=origin.assign(fault=faults))


def with_kept(table: pd.DataFrame, kept: Any) -> pd.DataFrame:
    """The `table` of scores, and then the file's `kept` columns. A name of ours gains "(file)"."""
    for name, values in kept.items():
        while name in table or re.match(RESULTS, name):
            name += " (file)"
        # A workbook's column can hold anything, and Parquet takes one type.
        table[name] = values.astype("str") if values.dtype == object else values
    return table


def open_loans(
    scorer: Scorer,
    source: str | Path,
    form: FileFormat,
    *,
    applications: Path | None = None,
    with_features: bool = False,
    keep: Sequence[str] = (),
    root: Path = Path(),
) -> "LoanFile | TapeFile":
    """The loans in `source`, which is written in `form`, to be scored by `scorer`.

    For a tape, `applications` replaces the table at the usual path, which starts at `root`, and
    `with_features` adds each loan's features to its scores. `keep` adds columns of the file.
    """
    if not (provisioning := scorer.policy.provisioning):
        if applications or with_features:
            raise LoanlensError("--applications and --features are for a portfolio that is a tape.")
        return LoanFile(scorer, source, form, keep)
    from pipelines.production.score_tape import TapeFile

    if usual := provisioning.tape.applications:
        applications = applications or root / Path(usual.path).expanduser()
        if not applications.is_file():
            raise LoanlensError(
                f"{applications} is not a file. Name the applications with --applications."
            )
    elif applications:
        raise LoanlensError("This model reads no table of applications.")
    return TapeFile(scorer, source, form, applications, with_features, keep, **dict(provisioning))


def with_series(scorer: Scorer, **files: Path | None) -> Scorer:
    """`scorer`, with any of these `files` in place of the series that its model was fitted with."""
    if not (given := {key: file for key, file in files.items() if file}):
        return scorer
    from pipelines.loans.panels import features, series

    panel, model = scorer.policy.panel, scorer.model
    if unused := [key for key in given if not (panel and key in panel.series_files())]:
        raise LoanlensError(f"This model reads no series {listed(unused)} from a file.")
    assert panel
    scorer.follow(features.with_series(model.features_.derived, series.read_series(panel, given)))
    return scorer


@dataclass
class Tally:
    rows: int = 0
    unscored: int = 0
    first_fault: str = ""
    novelties: Counter[tuple[str, str]] = field(default_factory=Counter)
    totals: list[str] = field(default_factory=list)
    decisions: Counter[str] = field(default_factory=Counter)
    unpriced: int = 0


def score_file(
    loans: "LoanFile | TapeFile",
    out: Path,
    *,
    check_units: bool = True,
    record: ScoreLog | None = None,
) -> Tally:
    """Write the scores of `loans` to `out`. With `check_units`, a changed unit is refused.

    They are in any `record` before `out` appears.
    """
    if out.exists() and any(out.samefile(file) for file in loans.files):
        raise LoanlensError(f"{out} is a file that is being scored. Choose another --out.")
    tally, sizes = Tally(), SizeTally(loans.schema if check_units else {})

    def logged() -> Generator[pd.DataFrame, None, None]:
        with record.batch() if record else nullcontext(lambda _: None) as add:
            yield from tables(add)

    def tables(add: Callable[[Any], None]) -> Iterator[pd.DataFrame]:
        with live_status("Scoring") as show:
            for scores in loans.scored(sizes):
                add(scores)
                tally.rows += len(scores.table)
                tally.unscored += int(scores.table.error.count())
                tally.first_fault = tally.first_fault or scores.first_fault
                tally.novelties.update(scores.novelties)
                tally.totals += scores.totals
                tally.decisions.update(scores.table.get("decision", pd.Series()).dropna())
                if "break_even_rate" in (table := scores.table):
                    tally.unpriced += int(table.pd.count() - table.expected_loss.count())
                yield scores.table
                show(f"{tally.rows:,} loans")
                if tally.rows % _LOG_EVERY < len(scores.table):
                    log.info(f"Scored {tally.rows:,} loans so far.")
        # Raised while the file is still a draft, so that an earlier one stays.
        if not tally.rows:
            raise LoanlensError(f"{loans.files[0].name} holds no loans.")
        if tally.unscored == tally.rows:
            raise LoanlensError(f"No row can be scored. {tally.first_fault}")
        for column, _, message in sizes.drifts().itertuples(index=False):
            with record.batch() if record else nullcontext(add) as refuse:
                refuse(column)
            raise LoanlensError(
                f"{message} Export it in the unit that the model learned from or, if these loans "
                "really are so different, pass --no-unit-check."
            )

    with closing(logged()) as batches:
        write_batches(batches, out)
    return tally
