"""`loanlens validate`."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from pipelines.cli import options
from pipelines.cli.options import column, given, repeated, takes
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.storage import write_json, write_text


@options.with_file_format
def validate(
    file: Annotated[str, Argument(metavar="FILE", help="Loans with a PD and an outcome.")],
    pd: Annotated[str, column("Each loan's PD, from 0 to 1.")],
    target: Annotated[str, column("Its outcome; blank if it has none yet.")],
    out: Annotated[Path, Option(help="The HTML report. Its figures go beside it as JSON.")],
    bad: Annotated[list[str] | None, takes("VALUE", "A bad outcome. Default: 1.")] = None,
    weight: Annotated[str | None, column("Each loan's weight.")] = None,
    weight_kind: Annotated[
        Literal["sampling", "frequency"], Option(help="frequency: rows stand for equal loans.")
    ] = "sampling",
    date: Annotated[str | None, column("To test by vintage.")] = None,
    segment: Annotated[list[str] | None, repeated("COLUMN", "To test within.")] = None,
    grade: Annotated[
        list[str] | None, takes("NAME=PD", "A grade and its highest PD, best first.")
    ] = None,
    correlation: Annotated[float, Option(help="The asset correlation of defaults.")] = 0,
    tolerance: Annotated[
        float | None, Option(help="The relative error that is not red. Default: 0.2.")
    ] = None,
    reference: Annotated[
        str | None, takes("FILE", "Earlier PDs, to measure stability against.")
    ] = None,
    protected: Annotated[
        list[str] | None, repeated("COLUMN", "A trait to test for fairness.")
    ] = None,
    cutoff: Annotated[
        float | None, takes("PD", "The highest that is approved. Default: so that 80% are.")
    ] = None,
    reference_group: Annotated[
        list[str] | None, takes("COLUMN=GROUP", "Default: the most often approved.")
    ] = None,
    *,
    form: Any,
) -> None:
    """Write the report's verdicts for a model that was built anywhere else."""
    options.check_page(out, own_key="review")
    if (out.resolve().parent / "source.dvc").exists():
        raise LoanlensError(f"{out} lies in a sealed refit. Choose another --out.")
    if (cutoff is not None or reference_group) and not protected:
        raise LoanlensError(
            "--cutoff and --reference-group are for a trait. Name it with --protected."
        )

    from pipelines.calibration.scale import RatingScale
    from pipelines.plumbing.sections import checked
    from pipelines.validation.fairness.settings import FairnessSettings
    from pipelines.workflow.review.external import OutsideSettings, ScoredFile, validate_file

    named = given(pd=pd, target=target, bad=bad, weight=weight, date=date, protected=protected)
    roles = ScoredFile(**named, weight_kind=weight_kind)
    limits = given(segments=segment, correlation=correlation, tolerance=tolerance)
    settings = checked(OutsideSettings.model_validate, limits, where="validate")
    grades = dict(pair.rpartition("=")[::2] for pair in grade or [])
    scale = checked(RatingScale.model_validate, given(grades=grades), where="--grade")
    groups = dict(pair.partition("=")[::2] for pair in reference_group or [])
    approvals = given(cutoff=cutoff, reference=groups)
    fairness = checked(FairnessSettings.model_validate, approvals, where="validate")
    review, report = validate_file(file, roles, form, settings, scale, fairness, reference)
    write_json(out.with_suffix(".json"), report.figures)
    write_text(out, report.page)
    for area, verdict in review.verdicts[review.lead].items():
        print(f"{area.replace('_', ' ').capitalize()}: {verdict.colour}. {verdict.sentence}")
    print(f"Report: {out}")
