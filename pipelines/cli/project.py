"""`loanlens project`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from pipelines.cli import options
from pipelines.plumbing.errors import LoanlensError
from pipelines.workflow.workspace.paths import VALIDATED, Workspace


def project(
    file: Annotated[
        str | None,
        Argument(metavar="FILE", help="One row a loan. Default: the refit's running loans."),
    ] = None,
    out: Annotated[Path | None, Option(help="For each period's balance and CPR.")] = None,
    shift: Annotated[
        list[float] | None, Option(metavar="BP", help="Of the market rate. Can be repeated.")
    ] = None,
    months: Annotated[int | None, Option(help="To look ahead.")] = None,
    portfolio: options.Portfolio = None,
    month: Annotated[str | None, Option(metavar="YYYY-MM", help="Default: the newest.")] = None,
    model: Annotated[
        str | None, Option(metavar="NAME", help="Default: the best that gives intervals.")
    ] = None,
    rates: options.Rates = None,
    house_prices: options.HousePrices = None,
) -> None:
    """Project a mortgage pool's balance, CPR and average life under rate shifts."""
    workspace = Workspace.find(Path.cwd())
    if out:
        workspace.refuse_sealed(out)

    from pipelines.plumbing.writers import write_batches
    from pipelines.production.score_file import with_series
    from pipelines.workflow.artifacts.sealed import require_files
    from pipelines.workflow.artifacts.step_files import read_validated
    from pipelines.workflow.review.projection import choose_projector, project_file, project_running

    chosen = choose_projector(workspace, portfolio, month, model)
    scorer = with_series(chosen.scorer(), market_rate=rates, house_prices=house_prices)
    asked = options.given(shifts=shift, months=months)
    if file:
        found: Any = project_file(scorer, file, **asked)
    else:
        require_files(chosen.refit, VALIDATED)
        found = project_running(scorer.model, scorer.policy, read_validated(chosen.refit), **asked)
    if not found:
        raise LoanlensError("No loan of the refit is still running. Name a file of loans.")
    if out:
        write_batches([found.paths], out)
    print(f"{found.loans:,} loans with a balance of {found.balance:,.0f}, by {chosen.title}.")
    print("shift: in basis points. cpr, balance: of the first year. wal: average life in years.")
    forms = {"shift": "{:+.0f}", "cpr": "{:.2%}", "balance": "{:,.0f}", "wal": "{:.2f}"}
    formatters = {name: forms[name.split("_")[0]].format for name in found.summary}
    print(found.summary.to_string(index=False, formatters=formatters))
