"""What `project` runs forward: which model, which loans, and under which scenarios."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pipelines.loans.schema import FileFormat
from pipelines.losses.engine import Engine, Outlook
from pipelines.plumbing.errors import LoanlensError
from pipelines.production.score_file import open_loans
from pipelines.production.score_tape import TapeFile
from pipelines.production.scorer import Scorer
from pipelines.quality.rules.units import SizeTally
from pipelines.workflow.artifacts.books import performing, running_loans
from pipelines.workflow.artifacts.refit_folder import RefitFolder
from pipelines.workflow.artifacts.step_files import read_of_the_tape
from pipelines.workflow.review.forecasts import Forecasts, described, forecasts_of
from pipelines.workflow.review.new_books import loans_in_file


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
        loans = loans_in_file(file, form, scorer, engine, portfolio)
    if not len(loans[0]):
        dates = "" if engine.has_horizon else ", since its defaults have no dates and no horizon"
        raise LoanlensError(
            f"No loan of {file or 'the refit'} is known to be running{dates}. Name a file of "
            "running loans or of applications."
        )
    found = forecasts_of(engine, scorer.model, loans, outlooks, scorer.policy.scoring, months)
    return replace(found, what=f"loans of {Path(file).name}" if file else described(refit))
