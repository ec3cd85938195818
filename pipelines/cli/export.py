"""`loanlens export`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Option

from pipelines.cli import options
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.progress import log
from pipelines.plumbing.storage import replacing, write_text
from pipelines.workflow.workspace.paths import Workspace

if TYPE_CHECKING:
    from pipelines.workflow.artifacts.sealed import ChosenModel

_OF_A_SCORECARD = ("sql", "pmml", "csv")


def export(
    kind: Annotated[
        Literal["sql", "onnx", "csv", "mlflow", "pmml"],
        Option("--format", help="sql, pmml, and csv for the points table, are a scorecard's."),
    ],
    out: Annotated[Path, Option(help="The file to write; for mlflow, a new folder.")],
    portfolio: options.Portfolio = None,
    month: options.SealedMonth = None,
    model: Annotated[
        str | None,
        Option(metavar="NAME", help="Default: the champion; for those three, the scorecard."),
    ] = None,
    dialect: Annotated[
        Literal["sqlite", "postgresql", "duckdb"], Option(help="Of the SQL.")
    ] = "sqlite",
    table: Annotated[str, Option(help="The table that the SQL reads.")] = "loans",
    distil: Annotated[
        bool, Option("--distil", help="Export a scorecard that imitates the model.")
    ] = False,
) -> None:
    """Write a model for use outside Loanlens."""
    workspace = Workspace.find(Path.cwd())
    workspace.refuse_sealed(out)
    if distil and kind not in _OF_A_SCORECARD:
        raise LoanlensError(
            f"--distil makes a scorecard, for --format {', '.join(_OF_A_SCORECARD)}."
        )
    if kind in _OF_A_SCORECARD and not distil and (model := model or "scorecard") != "scorecard":
        raise LoanlensError(
            f"Only the scorecard exports as {kind}. For {model}, use --format onnx or mlflow, or "
            "add --distil for a scorecard that imitates it."
        )
    if kind == "mlflow" and out.exists() and not (out / "MLmodel").is_file():
        raise LoanlensError(f"{out} exists and is not an MLflow model. Choose a new folder.")
    if kind != "mlflow" and out.is_dir():
        raise LoanlensError(f"{out} is a folder. Name a file to write.")

    from pipelines.models.scorecard.estimator import Scorecard
    from pipelines.workflow.artifacts.sealed import choose_model

    chosen = choose_model(workspace, portfolio, month, model)
    if kind not in (exports := chosen.policy.kind.exports):
        event = chosen.policy.kind.words.event
        raise LoanlensError(
            f"A model of {event} exports only with --format {' or '.join(exports)}."
        )
    fitted, policy, title = chosen.load(), chosen.policy, chosen.title
    if distil:
        fitted, title = _distilled(chosen, fitted), f"a scorecard that imitates {title}"
        if policy.reasons.baseline == "cutoff":
            log.warning("Its reasons are measured from the average loan, not from the cut-off.")
            reasons = policy.reasons.model_copy(update={"baseline": "average"})
            policy = policy.model_copy(update={"reasons": reasons})
    if kind == "mlflow":
        from pipelines.workflow.integrations.registry import save_pyfunc

        with replacing(out.resolve()) as draft:
            save_pyfunc(chosen.bundle, chosen.policy, draft)
    elif kind == "onnx":
        try:
            from pipelines.production.exports.onnx_export import onnx_model

            graph = onnx_model(fitted)
        except ModuleNotFoundError:
            from pipelines.plumbing.extras import install_command

            raise LoanlensError(
                f"ONNX export needs more libraries. Run `{install_command('onnx')}`."
            ) from None
        with replacing(out) as draft:
            draft.write_bytes(graph.SerializeToString())
    else:
        from pipelines.plumbing.spreadsheets import write_csv
        from pipelines.production.exports.pmml import scorecard_pmml
        from pipelines.production.exports.sql import scorecard_sql

        assert isinstance(fitted, Scorecard)
        if kind == "csv":
            write_csv(out, fitted.points_table())
        elif kind == "pmml":
            write_text(out, scorecard_pmml(fitted, policy))
        else:
            write_text(out, scorecard_sql(fitted, policy, dialect=dialect, table=table))
    print(f"Exported {title}: {out}")


def _distilled(chosen: "ChosenModel", model: Any) -> Any:
    from pipelines.models.scorecard.distilling import distil
    from pipelines.workflow.artifacts.step_files import read_validated

    data = read_validated(chosen.refit)
    found = distil(model, data.loans, data.outcomes.weight, scale=chosen.policy.scoring.points)
    print(
        f"On {found.held_out:,} loans that it never saw, the scorecard explains "
        f"{found.r_squared:.1%} of the variance of the model's log-odds, and its PDs differ by "
        f"{100 * found.mean_pd_gap:.2f} points on average. The report's verdicts are not on it."
    )
    return found.scorecard
