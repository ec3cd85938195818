"""`loanlens init`."""

import shlex
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from pipelines.cli import options
from pipelines.cli.options import column, given, repeated, takes
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.progress import log

_RATE_UNITS = "percent|fraction|basis-points"


@options.with_file_format
def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="A new workspace, or one to add to.")],
    loans: Annotated[str | None, takes("FILE", "A file, folder or glob.")] = None,
    query: Annotated[str | None, takes("SQL", "In place of --loans.")] = None,
    url_env: Annotated[
        str | None,
        Option(help="The variable that holds the database's URL. Default: LOANLENS_DATABASE_URL."),
    ] = None,
    name: Annotated[str | None, Option(help="Of the portfolio. Default: loans.")] = None,
    preset: Annotated[str | None, takes("lending-club|sba|fannie-mae", "A known layout.")] = None,
    thesis: Annotated[
        bool, Option("--thesis", help="Use the preset's thesis features, which leak.")
    ] = False,
    target: Annotated[str | None, column("Each loan's status.")] = None,
    bad: Annotated[list[str] | None, repeated("VALUE", "A bad status.")] = None,
    good: Annotated[list[str] | None, repeated("VALUE", "A good status.")] = None,
    exclude: Annotated[list[str] | None, takes("VALUE", "A status to leave out.")] = None,
    blank_status: Annotated[str | None, takes("good|exclude", "What a blank status means.")] = None,
    allow: Annotated[
        list[str] | None, column("A feature, though it is flagged or protected.")
    ] = None,
    loan_id: Annotated[str | None, column("Each loan's id.", "--id")] = None,
    borrower: Annotated[str | None, column("Keeps each borrower's loans in one set.")] = None,
    protected: Annotated[
        list[str] | None, repeated("COLUMN", "A trait that is tested, and not scored.")
    ] = None,
    use: Annotated[
        Literal["portfolio", "decision"] | None,
        Option(
            help="decision leaves out what the lender sets, such as the rate. Default: portfolio."
        ),
    ] = None,
    date: Annotated[str | None, column("The date of origination.")] = None,
    event_date: Annotated[str | None, column("The date of default.")] = None,
    horizon: Annotated[int | None, takes("MONTHS", "Defaults count up to this age.")] = None,
    reporting_lag: Annotated[
        int | None, takes("MONTHS", "How late defaults reach the file.")
    ] = None,
    run_off: Annotated[
        int | None, takes("MONTHS", "For a file of closed loans only: by when nearly all close.")
    ] = None,
    cured: Annotated[str | None, takes("bad|good", "A good status with a date of default.")] = None,
    as_of: Annotated[str | None, takes("DATE", "Up to when the loans are complete.")] = None,
    weight: Annotated[str | None, column("Each loan's sampling weight.")] = None,
    bad_weight: Annotated[float | None, Option(help="The sampling weight of a bad status.")] = None,
    good_weight: Annotated[float | None, Option(help="The sampling weight of any other.")] = None,
    population_rate: Annotated[
        float | None, Option(help="In place of weights: the population's share of bad statuses.")
    ] = None,
    period: Annotated[str | None, column("Each row's period, in a panel or a tape.")] = None,
    prepaid: Annotated[
        list[str] | None, repeated("[NAME=]VALUE", "A status of prepayment.")
    ] = None,
    quarterly: Annotated[bool, Option("--quarterly", help="A period is a quarter.")] = False,
    period_one: Annotated[
        str | None, takes("YYYY-MM", "For numbered periods: when the first starts.")
    ] = None,
    maturity: Annotated[str | None, column("For a panel or a tape.")] = None,
    amount: Annotated[str | None, column("The amount granted.")] = None,
    currency: Annotated[str | None, Option(help="Of the amounts, such as EUR.")] = None,
    term: Annotated[str | None, column("The term in months.")] = None,
    closed_date: Annotated[
        str | None, column("When a loan was repaid, or its workout ended.")
    ] = None,
    loss: Annotated[str | None, column("A default's net loss.")] = None,
    economy: Annotated[list[str] | None, repeated("FILE", "Series of the economy.")] = None,
    driver: Annotated[
        list[str] | None, takes("NAME[=+|-]", "A series to use. Default: all the usual drivers.")
    ] = None,
    ltv: Annotated[str | None, column("A mortgage's loan to value.")] = None,
    rate: Annotated[str | None, column("The yearly interest rate.")] = None,
    rate_unit: Annotated[
        str | None, takes(_RATE_UNITS, "Of --rate, where its size does not tell.")
    ] = None,
    market_rate_unit: Annotated[
        str | None, takes(_RATE_UNITS, "Of --rates, where its size does not tell.")
    ] = None,
    balance: Annotated[str | None, column("For a panel or a tape.")] = None,
    region: Annotated[str | None, column("To join series by.")] = None,
    kind: Annotated[
        Literal["application", "prepayment", "behavioural"] | None,
        Option(help="behavioural: the loans are a monthly tape. Default: by the other options."),
    ] = None,
    tape: Annotated[
        str | None, takes("FILE", "A tape that dates the applications' defaults.")
    ] = None,
    applications: Annotated[str | None, takes("FILE", "For a tape: a table to join by id.")] = None,
    days_past_due: Annotated[str | None, column("For a tape.")] = None,
    status: Annotated[str | None, column("For a tape.")] = None,
    status_days: Annotated[
        list[str] | None, repeated("CODE=DAYS", "A status code's days past due.")
    ] = None,
    closed: Annotated[list[str] | None, takes("VALUE", "For a tape: a closing status.")] = None,
    default_days: Annotated[
        int | None, takes("DAYS", "For a tape: a default from so many. Default: 90.")
    ] = None,
    limit: Annotated[str | None, column("For a tape.")] = None,
    payment: Annotated[str | None, column("For a tape.")] = None,
    rates: options.Rates = None,
    house_prices: options.HousePrices = None,
    replace: Annotated[
        bool, Option("--replace", help="Draft a portfolio anew that has no sealed refit yet.")
    ] = False,
    *,
    form: Any,
) -> None:
    """Make a workspace for your loans or, without any, for four simulated books."""
    weights = given(column=weight, bad=bad_weight, good=good_weight)
    weights |= given(population_rate=population_rate)
    outcome = given(target=target, bad=bad, exclude=exclude, id=loan_id, date=date, weights=weights)
    outcome |= given(event_date=event_date, horizon=horizon, reporting_lag=reporting_lag)
    outcome |= given(good=good, blank=blank_status, borrower=borrower, run_off=run_off, cured=cured)
    source = form.model_dump(exclude_unset=True)
    source |= given(as_of=as_of, url_env=url_env, currency=currency)
    root, has_loans = folder.resolve(), loans is not None or query is not None
    panel = given(period=period, events=_events(prepaid or []), period_one=period_one)
    panel |= given(maturity=maturity, balance=balance)
    panel |= {"frequency": "quarterly"} if quarterly else {}
    series = given(market_rate=rates, house_prices=house_prices)
    panel |= {key: {"path": _path_from(root, str(file))} for key, file in series.items()}
    if market_rate_unit:
        if not rates:
            raise LoanlensError("--market-rate-unit describes the file of --rates. Give that too.")
        panel["market_rate"]["unit"] = market_rate_unit
    layout = given(days_past_due=days_past_due, status=status, closed=closed)
    layout |= given(limit=limit, payment=payment)
    layout |= given(status_days=dict(pair.rpartition("=")[::2] for pair in status_days or []))
    layout |= given(default=given(days_past_due=default_days))
    layout |= {"applications": {"path": _path_from(root, applications)}} if applications else {}
    layout |= {"file": {"path": _path_from(root, tape)}} if tape else {}
    features = given(allow=allow, protected=protected, used_for=use, thesis=thesis or None)
    if (driver or (region and not series)) and not (economy or prepaid or preset == "fannie-mae"):
        raise LoanlensError("--driver and --region describe the file of --economy. Give that too.")
    files = [_path_from(root, file) for file in economy or []]
    cycle = given(files=files, drivers=driver, region=region if economy else None, ltv=ltv)
    terms = given(rate=rate, rate_unit=rate_unit, term=term)
    losses = given(exposure=amount, loss=loss, closed_date=closed_date)
    is_behavioural = not tape and (kind == "behavioural" or (layout and kind is None))
    if is_behavioural:
        panel, losses = panel | terms | given(loss=loss, workout_end=closed_date), {}
    elif not tape and (panel or preset == "fannie-mae"):
        if losses:
            raise LoanlensError("A panel takes no --amount, --loss or --closed-date.")
        panel |= terms | given(region=region)
    else:
        losses |= terms
    if not has_loans:
        described = outcome, source, panel, layout, features, losses, cycle
        if any(described) or kind or name or preset or replace:
            raise LoanlensError("These options describe your own loans. Name them with --loans.")
    elif loans is not None and query is not None:
        raise LoanlensError("Give either --loans or --query.")
    elif tape or is_behavioural:
        if preset or thesis or (tape and kind == "behavioural") or (use and not tape):
            raise LoanlensError(
                "A tape takes no --preset, and a behavioural one no --tape or --use."
            )
        layout, panel = _tape_section(layout, panel, outcome, is_source=not tape), {}
    elif layout:
        raise LoanlensError("Those options describe a tape. Give --kind behavioural, or --tape.")
    elif kind and (kind == "prepayment") != (bool(panel) or preset == "fannie-mae"):
        raise LoanlensError("--period and --prepaid make a portfolio one of --kind prepayment.")
    elif not preset and panel and not (period and prepaid and target and loan_id):
        raise LoanlensError("A panel needs --id, --period, --target and --prepaid.")
    elif not preset and not panel and not (target and bad):
        raise LoanlensError("Say which loans are bad, with --target and --bad, or name a --preset.")

    from pipelines.loans.source import Source
    from pipelines.plumbing.sections import checked
    from pipelines.workflow.init.new_workspace import check_room, write_workspace
    from pipelines.workflow.init.simulated import simulated_portfolios

    wrote, then = f"Wrote {folder / 'params.yaml'}.", "loanlens refit"
    if root != Path.cwd():
        then = f"cd {shlex.quote(str(folder))} && {then}"
    if not has_loans:
        write_workspace(root, simulated_portfolios())
        print(f"{wrote} Read it, then: {then}")
        return

    from pipelines.cli.init_summary import summary_of, warnings_of
    from pipelines.workflow.init.drafting import draft_portfolio

    name = "loans" if name is None else name
    check_room(root, name, replace=replace)
    source |= {"query": query} if loans is None else {"path": _path_from(root, loans)}
    origin = checked(Source.model_validate, source, where="init")
    sections: Any = {"panel": panel, "tape": layout, "losses": losses, "economy": cycle}
    run = draft_portfolio(origin, outcome, features, root=root, preset=preset, **sections)
    write_workspace(root, {name: run.portfolio}, replace=replace)
    print(summary_of(run), flush=True)
    for warning in warnings_of(run):
        log.warning(warning)
    advice = "If anything above is wrong, edit it, or run init again with --replace."
    print(f"{wrote} {advice} Then: {then}")


def _tape_section(
    layout: dict[str, Any], panel: dict[str, Any], outcome: dict[str, Any], *, is_source: bool
) -> dict[str, Any]:
    """With the options that a tape shares with a panel or an outcome. Those leave the outcome."""
    if others := panel.keys() & {"events", "market_rate", "house_prices"}:
        raise LoanlensError(f"A tape takes no panel's {', '.join(sorted(others))}. Leave that out.")
    if others := outcome.keys() & {"event_date", "exclude", "blank", "run_off", "cured"}:
        raise LoanlensError(
            f"The tape says which loans are bad, so leave out {', '.join(sorted(others))}."
        )
    statuses = given(status=outcome.pop("target", None), open=outcome.pop("good", None))
    layout = statuses | panel | layout
    layout |= given(default=layout.get("default", {}) | given(statuses=outcome.pop("bad", None)))
    if is_source:
        layout |= given(origination=outcome.pop("date", None))
    elif "date" not in outcome:
        raise LoanlensError("With --tape, name the date of each loan's origination with --date.")
    if "id" not in outcome or not layout.keys() & {"days_past_due", "status"}:
        raise LoanlensError(
            "A tape needs --id and --days-past-due. For status codes, give --status with "
            "--status-days or --bad in place of the days."
        )
    return layout


def _events(statuses: list[str]) -> dict[str, dict[str, list[str]]]:
    events: dict[str, dict[str, list[str]]] = {}
    for status in statuses:
        name, _, value = status.rpartition("=")
        events.setdefault(name or "prepayment", {"labels": []})["labels"].append(value)
    return events


def _path_from(root: Path, loans: str) -> str:
    """Relative if it lies in the workspace, so that the two can move together."""
    path = Path(loans).expanduser()
    path = path.parent.resolve() / path.name
    return path.relative_to(root).as_posix() if path.is_relative_to(root) else str(path)
