"""`loanlens project`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pipelines.cli import options
from pipelines.workflow.workspace.paths import Workspace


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

    from pipelines.production.writers import write_batches
    from pipelines.workflow.review.projection import choose_projector, project_refit

    chosen = choose_projector(workspace, portfolio, month, model)
    fitted = chosen.load(market_rate=rates, house_prices=house_prices)
    found = project_refit(chosen, fitted, file, options.given(shifts=shift, months=months))
    if out:
        write_batches([found.paths], out)
    print(f"{found.loans:,} loans with a balance of {found.balance:,.0f}, by {chosen.title}.")
    print("shift: in basis points. cpr, balance: of the first year. wal: average life in years.")
    forms = {"shift": "{:+.0f}", "cpr": "{:.2%}", "balance": "{:,.0f}", "wal": "{:.2f}"}
    formatters = {name: forms[name.split("_")[0]].format for name in found.summary}
    print(found.summary.to_string(index=False, formatters=formatters))
