"""`loanlens export`."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from pipelines.cli import options
from pipelines.errors import LoanlensError
from pipelines.storage import replacing, write_text
from pipelines.workflow.workspace.paths import Workspace


def export(
    kind: Annotated[
        Literal["sql", "onnx", "csv", "mlflow"],
        Option("--format", help="sql, and csv for the points table, are the scorecard's."),
    ],
    out: Annotated[Path, Option(help="The file to write; for mlflow, a new folder.")],
    portfolio: options.Portfolio = None,
    month: options.SealedMonth = None,
    model: Annotated[
        str | None,
        Option(metavar="NAME", help="Default: the champion; for sql and csv, the scorecard."),
    ] = None,
    dialect: Annotated[
        Literal["sqlite", "postgresql", "duckdb"], Option(help="Of the SQL.")
    ] = "sqlite",
    table: Annotated[str, Option(help="The table that the SQL reads.")] = "loans",
) -> None:
    """Write a model for use outside Loanlens."""
    workspace = Workspace.around(Path.cwd())
    workspace.refuse_sealed(out)
    if kind in ("sql", "csv") and (model := model or "scorecard") != "scorecard":
        raise LoanlensError(
            f"Only the scorecard exports as {kind}. For {model}, use --format onnx or mlflow."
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
    fitted = chosen.load()
    if kind == "mlflow":
        from pipelines.workflow.integrations.registry import save_pyfunc

        with replacing(out.resolve()) as draft:
            save_pyfunc(chosen.bundle, chosen.policy, draft)
    elif kind == "onnx":
        try:
            from pipelines.production.onnx_export import onnx_model

            graph = onnx_model(fitted)
        except ModuleNotFoundError:
            from pipelines.extras import install_command

            raise LoanlensError(
                f"ONNX export needs more libraries. Run `{install_command('onnx')}`."
            ) from None
        with replacing(out) as draft:
            draft.write_bytes(graph.SerializeToString())
    else:
        from pipelines.production.sql import scorecard_sql
        from pipelines.spreadsheets import write_csv

        assert isinstance(fitted, Scorecard)
        if kind == "csv":
            write_csv(out, fitted.points_table())
        else:
            write_text(out, scorecard_sql(fitted, chosen.policy, dialect=dialect, table=table))
    print(f"Exported {chosen.title}: {out}")
