"""`loanlens score`."""

from dataclasses import replace
from datetime import datetime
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
    keep: Annotated[
        list[str] | None, Option(metavar="COL", help="A column to pass through. Can be repeated.")
    ] = None,
    scenario: options.Scenario = None,
    cutoff: Annotated[
        str | None, Option(metavar="PD", help="The highest PD that is approved.")
    ] = None,
    least_margin: Annotated[
        str | None,
        Option(metavar="SHARE", help="The least expected profit, over the amount, that is."),
    ] = None,
    funding: options.Funding = None,
    cost: options.Cost = None,
    logged: Annotated[
        bool, Option("--log/--no-log", help="Keep a record, for `monitor` and `explain`.")
    ] = True,
    day: Annotated[
        datetime | None, Option(formats=["%Y-%m-%d"], help="For a replay: the record's day.")
    ] = None,
    shadow: Annotated[
        str | None,
        Option(metavar="[MONTH/]NAME", help="A model to log beside the one that decides."),
    ] = None,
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
    """Give each loan a PD (or SMM and CPR), a grade and reasons, and any price or provision."""
    workspace = Workspace.find(Path.cwd())
    workspace.refuse_sealed(out)
    lending = options.shares(cutoff=cutoff, least_margin=least_margin, funding=funding, cost=cost)

    from pipelines.production.score_file import LoanFile, open_loans, score_file, with_series
    from pipelines.production.score_log import ScoreLog
    from pipelines.workflow.artifacts.sealed import choose_model

    chosen = choose_model(workspace, portfolio, month, model)
    scorer = chosen.scorer(scenario, **lending)
    scorer = with_series(scorer, market_rate=rates, house_prices=house_prices)
    wishes: Any = {"applications": applications, "with_features": features, "keep": keep or []}
    record, name = None, workspace.refitted(portfolio)
    if shadow and not logged:
        raise LoanlensError("A shadow's scores go only to the log. Leave out --no-log.")
    if logged:
        record = ScoreLog(workspace.log(name), scorer, **options.given(day=day and day.date()))
    if record and (shadow := shadow or scorer.policy.monitoring.shadow):
        when, _, other = shadow.rpartition("/")
        rival = choose_model(workspace, name, when or scorer.policy.refit[-7:], other, warn=False)
        second = with_series(
            rival.scorer(scenario, **lending), market_rate=rates, house_prices=house_prices
        )
        record = replace(record, shadow=second) if rival.title != chosen.title else record
    loans = open_loans(scorer, file, form, root=workspace.root, **wishes)
    if record and record.shadow and isinstance(loans, LoanFile):
        loans.further = record.shadow.schema
    tally = score_file(loans, out, check_units=unit_check, record=record)
    for sentence in tally.totals:
        print(sentence)
    if tally.decisions:
        print(
            "Decisions:", ", ".join(f"{n:,} {word}" for word, n in sorted(tally.decisions.items()))
        )
    if tally.unpriced:
        log.warning(f"{tally.unpriced:,} loans lack a whole price; the column `note` says why.")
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
