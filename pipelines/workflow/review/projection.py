"""What `project` runs forward: which model, which loans, and under which scenarios."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pipelines.loans.derived import month_number
from pipelines.loans.files.cells import Wanted
from pipelines.loans.panels.settings import first_days
from pipelines.loans.reading import files_of, read_table
from pipelines.loans.schema import Column, FileFormat
from pipelines.loans.tapes.periods import last_day, month_text
from pipelines.loans.tapes.settings import MONTH
from pipelines.loans.timeline import Timeline
from pipelines.losses.engine import Engine, Outlook
from pipelines.plumbing.errors import LoanlensError
from pipelines.production.score_file import open_loans
from pipelines.production.score_tape import TapeFile
from pipelines.production.scorer import Scorer
from pipelines.quality.rules.units import SizeTally
from pipelines.workflow.artifacts.books import is_running, performing, running_loans
from pipelines.workflow.artifacts.refit_folder import RefitFolder
from pipelines.workflow.artifacts.step_files import read_of_the_tape
from pipelines.workflow.review.forecasts import Forecasts, described, forecasts_of
from pipelines.workflow.workspace.params import Portfolio


def project_book(
    scorer: Scorer,
    engine: Engine,
    refit: RefitFolder,
    outlooks: Mapping[str, Outlook],
    *,
    months: int | None,
    file: str | None,
    form: FileFormat,
    **of_tapes: Any,
) -> Forecasts:
    """The `refit`'s running loans or those in `file`, as the `scorer`'s model rates them.

    The `engine` runs them forward for `months`, under the `outlooks`. `form` and `of_tapes` are as
    for `open_loans`.
    """
    portfolio, engine = refit.portfolio, engine.of(scorer.model)
    if not file:
        loans = running_loans(refit.data, engine, read_of_the_tape(refit.folder).get("book"))
    elif isinstance(tape := open_loans(scorer, file, form, **of_tapes), TapeFile):
        (sizes := SizeTally(tape.schema)).add(tape.book.loans, tape.files[0].name)
        for message in sizes.drifts().message:
            raise LoanlensError(f"{message} Export it in the unit that the model learned from.")
        loans = performing(tape.book.loans), {}
    else:
        loans = _loans_in_file(file, form, scorer, engine, portfolio)
    if not len(loans[0]):
        dates = "" if engine.has_horizon else ", since its defaults have no dates and no horizon"
        raise LoanlensError(
            f"No loan of {file or 'the refit'} is known to be running{dates}. Name a file of "
            "running loans or of applications."
        )
    found = forecasts_of(engine, scorer.model, loans, outlooks, scorer.policy.scoring, months)
    return replace(found, what=f"loans of {Path(file).name}" if file else described(refit))


def _loans_in_file(
    file: str, form: FileFormat, scorer: Scorer, engine: Engine, portfolio: Portfolio
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """As `running_loans` gives them, from a `file` in that `form` with the `portfolio`'s columns.

    A loan that was granted by the `engine`'s month goes on from its age, unless the file says that
    it has ended. Any other is taken to be granted then. `scorer` says which columns it needs.
    """
    outcome, losses, now = portfolio.outcome, portfolio.losses, engine.economy.month
    needed = {name: Column(type=kind) for name, kind in engine.terms.column_types().items()}
    needed |= {name: portfolio.columns[name] for name in needed.keys() & portfolio.columns.keys()}
    needed |= scorer.schema
    named = [outcome.date, outcome.target, outcome.event_date, losses.closed_date]
    roles = portfolio.file_columns(filter(None, named))
    schema = dict.fromkeys(roles, Column(type="date")) | portfolio.typed_columns() | needed
    form = scorer.policy.format_with(form)
    files = files_of(file, form)
    required = [name for name in needed if name not in scorer.model.features_.granted]
    table = read_table(files, form, schema, Wanted(required, optional=roles, others=False))
    rows, sizes = table.frame, SizeTally(needed)
    sizes.add(rows, files[0].name)
    for fault in filter(None, [table.first_fault(), *sizes.drifts().message]):
        raise LoanlensError(f"{fault} Correct the file, so that no loan is missed or misread.")
    if outcome.date not in rows or not outcome.horizon:
        return rows, {}
    granted = month_number(rows[outcome.date]).fillna(now).clip(upper=now)
    known = pd.DataFrame({"months": now - granted, "default_date": pd.NaT, "is_closed": False})
    is_old = month_number(rows[outcome.date]) <= now
    if outcome.target in rows and is_old.any():
        if absent := [name for name in roles if name not in rows]:
            raise LoanlensError(
                f"{files[0].name} has statuses, but lacks {absent[0]!r} to say when a loan ended. "
                "Add it, or leave out the statuses and the loans that have ended."
            )
        spec = portfolio.with_changes("outcome", weights=None)
        spec = spec.with_changes("source", as_of=last_day(now))
        timeline = Timeline(table, spec, spec.outcome.columns(), month_text(now), date.today())
        lives = timeline.follow_up(rows.index[is_old], losses.closed, losses.closed_date)
        lives["is_closed"] |= (timeline.status_at_cutoff.excluded != "")[is_old]
        known = pd.concat([known[~is_old], lives[list(known)]]).sort_index()
    is_open = is_running(known, rows, engine)
    rows = rows.assign(**{MONTH: first_days(granted)})[is_open]
    return rows, {"since": np.asarray(known.months[is_open], float)}
