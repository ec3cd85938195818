"""`loanlens backtest`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from pipelines.cli import options
from pipelines.cli.options import repeated, takes
from pipelines.plumbing.storage import write_json, write_text
from pipelines.workflow.workspace.paths import Workspace, shown


def backtest(
    first: Annotated[str, takes("YYYY-MM", "The first month to refit.", "--from")],
    last: Annotated[str, takes("YYYY-MM", "The last month to refit.", "--to")],
    every: Annotated[int, takes("MONTHS", "Between refits.")] = 1,
    ahead: Annotated[
        int | None, takes("MONTHS", "Of new loans to judge on. Default: until the next refit.")
    ] = None,
    portfolio: options.Portfolio = None,
    score: Annotated[
        list[str] | None, repeated("COLUMN", "A score, rate or grade to judge too.")
    ] = None,
    pd: Annotated[list[str] | None, repeated("COLUMN", "A PD to judge as it is.")] = None,
    out: Annotated[
        Path | None,
        Option(help="The HTML page, with JSON beside it. Default: backtests/<portfolio>.html."),
    ] = None,
) -> None:
    """Replay past months' refits, and judge each on the loans that were granted next."""
    workspace = Workspace.find(Path.cwd())
    if out:
        workspace.refuse_sealed(out)
        options.check_page(out, own_key="ahead")

    from pipelines.report.commands.backtest import backtest_report, backtest_text
    from pipelines.workflow.backtest import forward

    columns = {"scores": score or [], "pds": pd or []}
    test = forward.backtest(
        workspace, portfolio, first, last, every=every, ahead=ahead, side_by_side=True, **columns
    )
    page = out or workspace.root / "backtests" / f"{test.portfolio}.html"
    report, figures = backtest_report(test), page.with_suffix(".json")
    write_json(figures, report.figures)
    write_text(page, report.page)
    print(backtest_text(test))
    print(f"\nPage: {shown(page)}\nFigures: {shown(figures)}")
