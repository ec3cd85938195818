"""`loanlens project`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from pipelines.cli import options
from pipelines.cli.options import repeated, takes
from pipelines.plumbing.errors import LoanlensError, listed, quoted
from pipelines.workflow.workspace.paths import Workspace, shown


@options.with_file_format
def project(
    file: Annotated[
        str | None,
        Argument(metavar="FILE", help="The loans or the tape. Default: the refit's running loans."),
    ] = None,
    out: Annotated[
        Path | None, Option(help="A table of the periods, or a page if it ends in .html.")
    ] = None,
    scenario: Annotated[
        list[str] | None, repeated("FILE|baseline|severe", "The economy's path.")
    ] = None,
    months: Annotated[
        int | None,
        Option(min=1, max=600, help="To look ahead. Default: until the book has run off."),
    ] = None,
    shift: Annotated[list[float] | None, repeated("BP", "For a panel: of the market rate.")] = None,
    portfolio: options.Portfolio = None,
    month: options.NewestMonth = None,
    model: Annotated[
        str | None, takes("NAME", "Default: the champion; for a panel, the best with intervals.")
    ] = None,
    applications: options.Applications = None,
    rates: options.Rates = None,
    house_prices: options.HousePrices = None,
    *,
    form: Any,
) -> None:
    """Forecast a book's balance, defaults, prepayments and loss, under any scenarios."""
    workspace = Workspace.find(Path.cwd())
    options.check_out(workspace, out, file)

    from pipelines.production.score_file import with_series
    from pipelines.report.commands.forecast import forecast_text, write_forecast
    from pipelines.workflow.artifacts.refit_folder import open_refit
    from pipelines.workflow.artifacts.sealed import choose_model, policy_of
    from pipelines.workflow.artifacts.verdict_files import best_of
    from pipelines.workflow.review.pools import pool_forecasts, projector_of
    from pipelines.workflow.review.projection import project_book

    name = workspace.refitted(portfolio)
    sealed = workspace.sealed_months(name)
    # The book and the economy are the newest refit's, whichever month the champion is of.
    if (newest := month or sealed[-1]) not in sealed:
        raise LoanlensError(f"{name} has no refit for {quoted(newest)}, only for {listed(sealed)}.")
    refit = open_refit(workspace.sealed(name, newest))
    settings, engine = refit.portfolio, policy_of(refit.folder).engine
    if not engine:
        raise LoanlensError(f"The refit of {newest} is too old to be run forward. Refit a month.")
    if shift and not settings.panel:
        raise LoanlensError("--shift is for a panel. Put the rate's path into a --scenario.")
    if settings.panel:
        month, model = newest, model or projector_of(refit.metrics, best_of(refit.folder))
    chosen = choose_model(workspace, name, month, model)
    scorer = with_series(chosen.scorer(), market_rate=rates, house_prices=house_prices)
    outlooks = engine.outlooks(scenario or [], settings.scenarios)
    asked: dict[str, Any] = {"months": months, "file": file, "form": form}
    if settings.panel:
        found = pool_forecasts(scorer, engine, refit, outlooks if scenario else {}, shift, **asked)
    else:
        asked |= {"applications": applications, "root": workspace.root}
        found = project_book(scorer, engine, refit, outlooks, **asked)
    book = f"{name}, {newest}"
    written = write_forecast(found, out, book, chosen.title, settings.is_simulated) if out else []
    print(forecast_text(found, chosen.title))
    for path in written:
        print(f"Wrote {shown(path.resolve())}")
