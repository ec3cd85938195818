"""Reading the source."""

from collections import Counter
from contextlib import nullcontext
from datetime import date
from pathlib import Path

from pipelines.loans.inputs import InputFiles, input_files, read_inputs
from pipelines.loans.parsing.values import infinities
from pipelines.loans.spec import LoanSpec
from pipelines.plumbing.errors import LoanlensError
from pipelines.quality.settings import CheckSettings
from pipelines.workflow.artifacts.step_files import Provenance, write_raw
from pipelines.workflow.graph import Job, StepResult
from pipelines.workflow.workspace import paths
from pipelines.workflow.workspace.params import Refit


def _frozen(folder: Path, refit: Refit) -> InputFiles:
    files = InputFiles.copied_to(folder, refit.files, refit.series)
    if not (all(file.is_file() for file in files.all) and files.sha256 == refit.data_sha256):
        raise LoanlensError(
            f"{folder} does not hold the files that this refit was made from. "
            "Restore them with `dvc checkout --force` or `dvc pull`."
        )
    return files


def wanted_columns(spec: LoanSpec, checks: CheckSettings, *others: str) -> list[str]:
    features = [*spec.candidates, *spec.texts, *spec.features.protected]
    return [*spec.role_columns, *features, *checks.columns(), *others]


def run(job: Job) -> StepResult:
    spec, refit = job.params.portfolios[job.portfolio], job.refit
    amounts = spec.loss_columns
    wanted = wanted_columns(spec, job.setting(".checks"), *spec.report_columns)
    with (
        nullcontext(_frozen(job.folder / paths.SOURCE, refit))
        if refit
        else input_files(spec, job.workspace.root)
    ) as files:
        inputs = read_inputs(
            files, spec, wanted, today=refit.today if refit else date.today(), types=amounts
        )
        provenance = Provenance(
            files=[file.name for file in files.all],
            sha256=files.sha256,
            simulated=spec.is_simulated,
        )
    write_raw(job.folder, inputs, provenance)
    table = inputs.table
    rows, columns = table.count, len(table.schema)
    infinite = sum((infinities(part.frame) for part in table.parts()), Counter[str]())
    return StepResult(
        f"{rows:,} {'simulated ' if provenance.simulated else ''}rows, {columns} columns",
        {
            "dagster/row_count": rows,
            "files": ", ".join(provenance.files),
            "data_sha256": provenance.sha256,
            "simulated": provenance.simulated,
            "infinite_values": dict(infinite),
            "columns": {name: column.type for name, column in table.schema.items()},
        },
    )
