"""Scoring a file of any size, a batch at a time."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from pipelines.loans.files.cells import Wanted
from pipelines.loans.reading import LoanTable, files_of, stream_table
from pipelines.loans.schema import Column, FileFormat
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.progress import live_status, log
from pipelines.production.scorer import Scorer
from pipelines.production.writers import write_batches
from pipelines.quality.rules.units import MOST_DRIFT, SizeTally

_LOG_EVERY = 500_000
_WITH_BLANKS = {"i": "Int64", "b": "boolean"}


@dataclass
class Tally:
    rows: int = 0
    unscored: int = 0
    first_fault: str = ""
    novelties: Counter[tuple[str, str]] = field(default_factory=Counter)


def score_file(
    scorer: Scorer, source: str | Path, out: Path, form: FileFormat, *, check_units: bool = True
) -> Tally:
    """Write one row for each row of `source`, in order."""
    form = form.model_copy(update={"layout": scorer.policy.usual_format.layout})
    files, tally = files_of(source, form), Tally()
    if out.exists() and any(out.samefile(file) for file in files):
        raise LoanlensError(f"{out} is a file that is being scored. Choose another --out.")
    write_batches(_batches(scorer, files, form, tally, check_units=check_units), out)
    return tally


def _batches(
    scorer: Scorer, files: list[Path], form: FileFormat, tally: Tally, *, check_units: bool
) -> Iterator[pd.DataFrame]:
    policy, needed = scorer.policy, scorer.schema
    ids = {policy.id: Column(type="text")} if policy.id else {}
    wanted = Wanted(required=needed, optional=ids, others=False)
    sizes = SizeTally(needed if check_units else {})
    with live_status("Scoring") as show:
        for batch in stream_table(files, form, ids | needed, wanted, usual=policy.usual_format):
            if len(batch.frame):
                sizes.add(batch.frame, batch.origin.file.iloc[0])
                yield _scored(scorer, batch, tally)
                show(f"{tally.rows:,} loans")
                if tally.rows % _LOG_EVERY < len(batch.frame):
                    log.info(f"Scored {tally.rows:,} loans so far.")
    if not tally.rows:
        raise LoanlensError(f"{files[0].name} holds no loans.")
    if tally.unscored == tally.rows:
        raise LoanlensError(f"No row can be scored. {tally.first_fault}")
    require_same_units(sizes)


def require_same_units(sizes: SizeTally) -> None:
    for message in sizes.drifts().query(f"drift > {MOST_DRIFT}").message:
        raise LoanlensError(
            f"{message} Export it in the unit that the model learned from or, if these loans "
            "really are so different, pass --no-unit-check."
        )


def _scored(scorer: Scorer, batch: LoanTable, tally: Tally) -> pd.DataFrame:
    """A row that cannot be scored keeps its place, with the cause under `error`."""
    loans, origin = batch.frame, batch.origin
    is_empty = loans[list(scorer.schema)].isna().all(axis=1) & (len(scorer.schema) > 2)
    faults = origin.fault.mask(is_empty & (origin.fault == ""), "every feature is blank")
    scores = scorer.score(loans[faults == ""])
    table = scores.table
    table = table.astype(
        {name: _WITH_BLANKS[kind.kind] for name, kind in table.dtypes.items() if kind.kind in "ib"}
    )
    table = table.reindex(loans.index).assign(error=faults.mask(faults == ""))

    if (panel := scorer.policy.panel) and panel.period in loans:
        table.insert(0, "period", loans[panel.period])
    name = scorer.policy.id
    if name in loans:
        table.insert(0, f"{name} (id)" if name in table else name, loans[name])
    else:
        table.insert(0, "row", tally.rows + 1 + np.arange(len(loans)))
    tally.first_fault = (
        tally.first_fault or replace(batch, origin=origin.assign(fault=faults)).first_fault()
    )
    tally.rows += len(loans)
    tally.unscored += len(loans) - len(scores.table)
    tally.novelties.update(scores.novelties)
    return table
