"""Reading the source."""

from contextlib import nullcontext
from datetime import date

from pipelines.errors import LoanlensError
from pipelines.storage import sha256
from pipelines.workflow import names
from pipelines.workflow.graph import Job, StepResult
from pipelines.workflow.sources import read_columns, source_files
from pipelines.workflow.stores import Provenance, write_raw


def run(job: Job) -> StepResult:
    spec, refit = job.spec, job.refit
    frozen = refit and [job.folder / names.SOURCE / name for name in refit.files]
    if (
        refit
        and frozen
        and not (all(f.is_file() for f in frozen) and sha256(*frozen) == refit.data_sha256)
    ):
        raise LoanlensError(
            f"{job.folder / names.SOURCE} does not hold the files that this refit was made from. "
            "Restore them with `dvc checkout --force` or `dvc pull`."
        )
    wanted = [
        *spec.outcome.columns(),
        *spec.candidates,
        *spec.features.text,
        *job.setting(".checks").columns(),
    ]
    with nullcontext(frozen) if frozen else source_files(spec.source, job.workspace.root) as files:
        table = read_columns(files, spec, wanted, today=refit.today if refit else date.today())
        provenance = Provenance(
            files=[file.name for file in files],
            sha256=sha256(*files),
            simulated=spec.source.simulated or spec.source.simulate is not None,
        )
    write_raw(job.folder, table, provenance)
    rows, columns = table.frame.shape
    return StepResult(
        f"{rows:,} {'simulated ' * provenance.simulated}rows, {columns} columns",
        {
            "dagster/row_count": rows,
            "files": ", ".join(provenance.files),
            "data_sha256": provenance.sha256,
            "simulated": provenance.simulated,
            "columns": {name: column.type for name, column in table.schema.items()},
        },
    )
