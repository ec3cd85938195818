"""`loanlens score`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from pipelines.cli import options
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.progress import log
from pipelines.workflow.workspace.paths import Workspace


@options.with_file_format
def score(
    file: options.Loans,
    out: Annotated[Path, Option(help="Ends in .csv, .csv.gz, .parquet or .xlsx.")],
    portfolio: options.Portfolio = None,
    month: options.SealedMonth = None,
    model: options.Model = None,
    unit_check: Annotated[
        bool, Option(help="Refuse a column whose unit seems to have changed.")
    ] = True,
    applications: options.Applications = None,
    features: Annotated[
        bool, Option("--features", help="For a tape: also write each loan's features.")
    ] = False,
    rates: options.Rates = None,
    house_prices: options.HousePrices = None,
    *,
    form: Any,
) -> None:
    """Give each loan a PD (or SMM and CPR), a score, a grade, reasons and any provision."""
    workspace = Workspace.find(Path.cwd())
    workspace.refuse_sealed(out)

    from pipelines.production.score_file import open_loans, score_file, with_series
    from pipelines.workflow.artifacts.sealed import choose_model

    chosen = choose_model(workspace, portfolio, month, model)
    scorer = with_series(chosen.scorer(), market_rate=rates, house_prices=house_prices)
    loans = open_loans(
        scorer, file, form, applications=applications, with_features=features, root=workspace.root
    )
    tally = score_file(loans, out, check_units=unit_check)
    for sentence in tally.totals:
        print(sentence)
    for (feature, kind), count in tally.novelties.most_common():
        log.warning(f"{feature!r}: {kind} in {count:,} of {tally.rows:,} rows.")
    if tally.unscored:
        fault = (
            f"{tally.unscored:,} of {tally.rows:,} rows could not be scored; the column `error` "
            f"of {out} says why. The first: {tally.first_fault}"
        )
        if tally.unscored > tally.rows / 2:
            raise LoanlensError(fault)
        log.warning(fault)
    print(f"Scored {tally.rows - tally.unscored:,} loans with {chosen.title}: {out}")
