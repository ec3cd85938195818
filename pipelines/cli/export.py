"""`loanlens export`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Option

from pipelines.cli import options
from pipelines.cli.options import takes
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.progress import log
from pipelines.plumbing.storage import read_json, replacing, write_text
from pipelines.workflow.workspace.paths import METRICS, VALIDATED, Workspace

if TYPE_CHECKING:
    from pipelines.production.scorer import Scorer
    from pipelines.workflow.artifacts.sealed import ChosenModel

_OF_A_SCORECARD = ("pmml", "csv")


def export(
    kind: Annotated[
        Literal["sql", "onnx", "csv", "mlflow", "pmml"],
        Option("--format", help="pmml, and csv for the points table, are a scorecard's."),
    ],
    out: Annotated[Path, Option(help="The file to write; for mlflow, a new folder.")],
    portfolio: options.Portfolio = None,
    month: options.SealedMonth = None,
    model: Annotated[
        str | None, takes("NAME", "Default: the champion; for those two, the scorecard.")
    ] = None,
    dialect: Annotated[
        Literal["sqlite", "postgresql", "duckdb"], Option(help="Of the SQL.")
    ] = "sqlite",
    table: Annotated[str, Option(help="The table that the SQL reads.")] = "loans",
    reasons: Annotated[bool, Option(help="Whether the SQL gives them. A TLFN's are slow.")] = True,
    distil: Annotated[
        bool, Option("--distil", help="Export a scorecard that imitates the model.")
    ] = False,
) -> None:
    """Write a model for use outside Loanlens."""
    workspace = Workspace.find(Path.cwd())
    workspace.refuse_sealed(out)
    if distil and kind not in ("sql", *_OF_A_SCORECARD):
        raise LoanlensError("--distil makes a scorecard, for --format sql, pmml or csv.")
    if kind in _OF_A_SCORECARD and not distil and (model := model or "scorecard") != "scorecard":
        raise LoanlensError(
            f"Only the scorecard exports as {kind}. For {model}, use --format sql, onnx or mlflow, "
            "or add --distil for a scorecard that imitates it."
        )
    if kind == "mlflow" and out.exists() and not (out / "MLmodel").is_file():
        raise LoanlensError(f"{out} exists and is not an MLflow model. Choose a new folder.")
    if kind != "mlflow" and out.is_dir():
        raise LoanlensError(f"{out} is a folder. Name a file to write.")

    from pipelines.workflow.artifacts.sealed import choose_model

    chosen = choose_model(workspace, portfolio, month, model)
    if kind == "mlflow":
        from pipelines.workflow.integrations.registry import save_pyfunc

        with replacing(out.resolve()) as draft:
            save_pyfunc(chosen.bundle, chosen.policy, draft)
    else:
        scorer = _distilled(chosen) if distil else chosen.scorer()
        if kind == "sql":
            _require_sql(chosen, scorer)
        _write(scorer, kind, out, dialect=dialect, table=table, with_reasons=reasons)
    print(f"Exported {'a scorecard that imitates ' * distil}{chosen.title}: {out}")


def _require_sql(chosen: "ChosenModel", scorer: "Scorer") -> None:
    """Refuse a model that has no query, and offer the refit's best one that has."""
    from pipelines.models.catalog import load
    from pipelines.production.exports.sql import why_no_sql

    if (lending := scorer.policy.lending) and lending.least_margin is not None:
        log.warning("The query has no prices, so it refers each loan that its PD does not decline.")
    if scorer.model.probability_name != "pd" or not (why := why_no_sql(scorer.model)):
        return
    metrics = read_json(chosen.refit / METRICS)
    aucs = {name: figures["test"]["auc"] or 0.5 for name, figures in metrics.items()}
    for name in sorted(aucs, key=aucs.__getitem__, reverse=True):
        if (bundle := chosen.bundle.with_name(name)).exists() and not why_no_sql(load(bundle)):
            gap = aucs[name] - aucs[chosen.bundle.name]
            raise LoanlensError(
                f"{why} The nearest that has is --model {name}, whose test AUC is {abs(gap):.4f} "
                f"{'lower' if gap < 0 else 'higher'}. For this one, use --format mlflow."
            )
    raise LoanlensError(f"{why} Add --distil for a scorecard like it, or use --format mlflow.")


def _write(scorer: "Scorer", kind: str, out: Path, **of_sql: Any) -> None:
    from pipelines.plumbing.extras import install_command
    from pipelines.plumbing.writers import write_csv
    from pipelines.production.exports.pmml import scorecard_pmml
    from pipelines.production.exports.sql import model_sql

    if scorer.model.probability_name != "pd":
        raise LoanlensError(f"A model of {scorer.policy.event} exports only with --format mlflow.")
    if kind == "csv":
        write_csv(out, scorer.model.points_table())
    elif kind == "pmml":
        write_text(out, scorecard_pmml(scorer.model, scorer.policy))
    elif kind == "sql":
        write_text(out, model_sql(scorer.model, scorer.policy, **of_sql))
    else:
        try:
            from pipelines.production.exports.onnx_export import onnx_model

            graph = onnx_model(scorer.model)
        except ModuleNotFoundError:
            raise LoanlensError(
                f"ONNX export needs more libraries. Run `{install_command('onnx')}`."
            ) from None
        with replacing(out) as draft:
            draft.write_bytes(graph.SerializeToString())


def _distilled(chosen: "ChosenModel") -> "Scorer":
    from pipelines.models.scorecard.distilling import distil
    from pipelines.workflow.artifacts.sealed import require_files
    from pipelines.workflow.artifacts.step_files import read_validated

    require_files(chosen.refit, VALIDATED)
    scorer, policy, data = chosen.scorer(), chosen.policy, read_validated(chosen.refit)
    found = distil(scorer.model, data.loans, data.outcomes.weight, scale=policy.scoring.points)
    print(
        f"On {found.held_out:,} loans that it never saw, the scorecard explains "
        f"{found.r_squared:.1%} of the variance of the model's log-odds, and its PDs differ by "
        f"{100 * found.mean_pd_gap:.2f} points on average. The report's verdicts are not on it."
    )
    if policy.reasons.baseline == "cutoff":
        log.warning("Its reasons are measured from the average loan, not from the cut-off.")
        reasons = policy.reasons.model_copy(update={"baseline": "average"})
        policy = policy.model_copy(update={"reasons": reasons})
    return replace(scorer, model=found.scorecard, policy=policy)
