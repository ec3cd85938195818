"""What `init` found, in a few lines in which a misreading shows at a glance."""

import textwrap
from collections.abc import Iterator
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from pipelines.loans.economy.settings import DRIVERS
from pipelines.loans.meanings.rate_units import TO_PERCENT
from pipelines.loans.schema import Column
from pipelines.loans.splits import SET_ASIDE, SPLITS
from pipelines.plumbing.errors import listed, quoted
from pipelines.quality.rules.dropped import SMALL_SHARE
from pipelines.validation.judgement.notices import notices_of
from pipelines.workflow.artifacts.books import first_engine
from pipelines.workflow.init.dry_run import DryRun
from pipelines.workflow.review.severity import completed_engine, lgd_in_words

_WIDTH, _MARGIN = 100, 12
_names = partial(listed, most=40)
_UNITS = {"percent": "percent", "fraction": "fractions", "basis-points": "basis points"}
_FLAGS = {
    "outcome.weights": "--population-rate, or --bad-weight and --good-weight",
    "outcome.blank": "--blank-status",
    "outcome.reporting_lag": "--reporting-lag",
    "event_date and horizon": "--date, --event-date and --horizon",
    "outcome.cured": "--cured",
    "source.as_of": "--as-of",
}


def summary_of(run: DryRun) -> str:
    """The rows, dates, outcome, sets and features, each under a heading in the margin."""
    parts = {
        "Tape": _tape(run),
        "Rows": _rows(run),
        "Dates": _dates(run),
        "Outcome": _outcome(run),
        "Units": _units(run),
        "Losses": _losses(run),
        "Economy": _economy(run),
        "Sets": _sets(run),
        "Features": _features(run),
        "Directions": _directions(run),
        "Protected": _protected(run),
        "Left out": _left_out(run),
    }
    wrapper = textwrap.TextWrapper(_WIDTH, break_on_hyphens=False)
    wrapper.subsequent_indent, lines = " " * (_MARGIN + 2), []
    for heading, sentences in parts.items():
        for number, sentence in enumerate(sentences):
            wrapper.initial_indent = ("" if number else heading).ljust(_MARGIN)
            lines += wrapper.wrap(sentence)
    return "\n".join(lines)


def warnings_of(run: DryRun) -> list[str]:
    """What the first refit will warn of, or stop for."""
    summary = run.intake.summary
    failed = [check for check in summary.checks if not check.passed and check.name != "leakage"]
    if stops := [check for check in failed if check.stops]:
        said = [f"`loanlens refit` will stop at the check {stops[0].name}. {stops[0].message}"]
    else:
        said = [f"{check.name}: {check.message}" for check in failed]
        said += [notice.text for notice in notices_of(run.portfolio, summary)]
    return [_with_flags(warning) for warning in said]


def _with_flags(warning: str) -> str:
    flags = [flag for setting, flag in _FLAGS.items() if setting in warning]
    return f"{warning} For init, that is {'; '.join(flags)}." if flags else warning


def _tape(run: DryRun) -> Iterator[str]:
    if not (tape := run.portfolio.tape):
        return
    if counts := run.intake.summary.tape:
        yield (
            f"{counts.rows:,} rows of {counts.loans:,} loans, {counts.first_month} to "
            f"{counts.last_month}. {counts.open_loans:,} are open at the end, and "
            f"{counts.defaulted_loans:,} have defaulted."
        )
        yield (
            f"{counts.gaps:,} gaps, {counts.repeats:,} repeated rows, {counts.quarantined:,} "
            f"unusable rows, {counts.late_entries:,} late entries, and {counts.vanished:,} loans "
            "that vanish without a closing status."
        )
    yield _columns(tape.roles())
    days, statuses = tape.default.days_past_due, listed(tape.default.statuses)
    status = f", or with the status {statuses}" if statuses else ""
    yield f"A loan is in default from {days} days past due{status}."
    yield f"Closing statuses: {listed(tape.closed) or 'none, so a loan is open while it has rows'}."
    if tape.open:
        yield f"Open statuses: {listed(tape.open, most=20)}."
    if counts and counts.vanished:
        least = counts.vanished_from
        late = "" if least is None else f", or as a default if it was {least} days past due or more"
        yield f"A loan that vanishes counts as repaid{late}."
    if counts:
        yield "Each row below is a snapshot: a performing loan in one month of each of its years."


def _columns(by_role: dict[str, str]) -> str:
    return f"Columns: {', '.join(f'{role} {quoted(name)}' for role, name in by_role.items())}."


def _rows(run: DryRun) -> Iterator[str]:
    ledger = run.intake.summary.ledger
    immature = f", {ledger.immature:,} immature" if ledger.immature else ""
    yield (
        f"{ledger.rows_in:,} read: {ledger.used:,} kept with an outcome{immature}, "
        f"{ledger.excluded + ledger.quarantined:,} dropped."
    )
    for reason, count in ledger.excluded_by_reason.items():
        yield f"{count:,} dropped: {reason}."
    for check in run.intake.summary.checks:
        if check.quarantined:
            yield f"{check.quarantined:,} go to quarantine, for the check {check.name}."
    for group in ledger.dropped:
        if group.differences and group.share > SMALL_SHARE:
            yield f"Unlike the rest ({group.cause}): {group.comparison}."


def _dates(run: DryRun) -> Iterator[str]:
    portfolio, dates = run.portfolio, run.intake.history.vintage
    if portfolio.kind.has_snapshots:
        return
    if not (column := portfolio.date_column):
        yield "None, so the test set is a draw of loans and says nothing of later ones."
        if found := [name for name, column in portfolio.columns.items() if column.type == "date"]:
            yield f"If one of {listed(found)} is the date of origination, name it with --date."
        return
    if dates.count():
        yield f"{quoted(column)} runs from {dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}."
    origin = "as given" if portfolio.source.as_of else "the last date seen; --as-of sets another"
    yield f"as_of is {run.intake.summary.as_of}, {origin}."


def _outcome(run: DryRun) -> Iterator[str]:
    portfolio, loans = run.portfolio, run.intake.outcomes
    outcome, kind = portfolio.outcome, portfolio.kind
    if len(loans):
        rate = f"{np.average(loans.bad, weights=loans.weight):.2%}"
        rate += " with the weights" if outcome.weights else ""
        span = f"within {outcome.horizon} months" if outcome.horizon else "by the file's own label"
        if kind.has_periods:
            yield f"{loans.bad.sum():,} {kind.words.event}s, a rate of {rate} a period."
        else:
            yield f"{loans.bad.sum():,} defaults {span}, a default rate of {rate}."
    if portfolio.tape:
        return
    if outcome.bad:
        yield f"Counted as bad: {listed(outcome.bad)}."
    if outcome.good:
        good = "no event" if kind.has_periods else "good"
        yield f"Counted as {good}: {listed(outcome.good, most=20)}."
    if outcome.exclude:
        yield f"Left out: {listed(outcome.exclude, most=20)}."
    if count := run.intake.summary.ledger.excluded_defaults:
        yield f"{count:,} loans with an excluded status had defaulted, and count as bad."
    if count := run.intake.summary.ledger.undated_defaults:
        yield f"{count:,} loans have a bad status without dates, and are given likely ones."
    if outcome.cured:
        yield f"A loan with a good status and a date of default counts as {outcome.cured}."
    if outcome.run_off:
        yield (
            "Running loans are missing, so only the vintages that are at least "
            f"{outcome.run_off} months old are used."
        )
    elif outcome.date:
        yield f"No running loan {'is' if outcome.run_off == 0 else 'seems to be'} missing."
    if outcome.horizon:
        lag = outcome.reporting_lag
        yield f"Defaults reach the file {f'{lag} months late' if lag else 'without a lag'}."
    if outcome.immature == "ignore":
        yield "Loans seem to be labelled only once they have matured, so younger ones are not used."
    if outcome.borrower:
        yield f"Loans with the same {quoted(outcome.borrower)} stay in one set."


def _units(run: DryRun) -> Iterator[str]:
    portfolio, tape, panel = run.portfolio, run.portfolio.tape, run.portfolio.panel
    terms = panel or (tape if tape and tape.rate else portfolio.losses)
    if terms.rate and terms.rate_unit:
        column = portfolio.columns.get(terms.rate, Column(type="number"))
        unit = "percent, by its % sign" if column.unit == "%" else _UNITS[terms.rate_unit]
        size = column.scale[1] if column.scale else None
        yield _rate(quoted(terms.rate), unit, size and size * TO_PERCENT[terms.rate_unit])
    if panel and (market := panel.market_rate) and market.unit:
        size = market.usual and market.usual * TO_PERCENT[market.unit]
        yield _rate("The market rate", _UNITS[market.unit], size)
    if tape and tape.balance:
        sign = "negative" if "balance" in tape.negative else "positive"
        yield f"What is owed is {sign} in {quoted(tape.balance)}."
        if others := [tape.roles()[role] for role in tape.negative if role != "balance"]:
            yield f"Also written as negative: {listed(others)}."


def _losses(run: DryRun) -> Iterator[str]:
    portfolio, intake = run.portfolio, run.intake
    columns = portfolio.losses.column_types()
    named = {role: n for role, n in portfolio.losses if isinstance(n, str) and n in columns}
    if named:
        yield _columns(named)
    if portfolio.losses.closed:
        yield f"Counted as repaid: {listed(portfolio.losses.closed)}."
    engine = first_engine(portfolio, run.economy, intake.summary.cutoff or date.today())
    if engine.terms.balance:
        engine = completed_engine(portfolio, engine, intake, intake.summary, intake.tables)[0]
        yield lgd_in_words(engine, of_a_panel=portfolio.kind.has_periods)
    elif "losses" in portfolio.kind.sections:
        yield "No amount is named with --amount, so each loan counts as 1."


def _economy(run: DryRun) -> Iterator[str]:
    economy = run.portfolio.economy
    for name, kind in economy.drivers.items():
        way = "lowers" if DRIVERS[kind].swing < 0 else "raises"
        effect = "slows payoffs" if kind == "interest_rate" else f"{way} defaults"
        what = "" if kind.endswith("risk") else f" is read as {kind.replace('_', ' ')}, and"
        yield f"{quoted(name)}{what} {effect} when it rises."
    if economy.region:
        yield f"Regional series are joined by {quoted(economy.region)}."
    if ltv := economy.ltv or economy.original_ltv:
        yield f"House prices act through the loan to value {quoted(ltv)}."
    if not economy.drivers and run.portfolio.is_point_in_time:
        yield "None, so forecasts have wider ranges. Name a file of its series with --economy."


def _rate(name: str, unit: str, percent: float | None) -> str:
    return f"{name} is in {unit}" + (f": typically {percent:.4g}% a year." if percent else ".")


def _sets(run: DryRun) -> Iterator[str]:
    loans = run.intake.outcomes
    for name in SPLITS:
        if len(rows := loans[loans.split == name]):
            first, last = rows.vintage.min(), rows.vintage.max()
            span = "" if pd.isna(first) else f", {first:%Y-%m} to {last:%Y-%m}"
            rate = np.average(rows.bad, weights=rows.weight)
            yield f"{name}: {len(rows):,} rows{span}, with a rate of {rate:.2%}."
    if count := int((loans.split == SET_ASIDE).sum()):
        yield f"{count:,} further loans of borrowers in a set are for the final fit alone."


def _directions(run: DryRun) -> Iterator[str]:
    portfolio = run.portfolio
    ways = {n: way for n, way in portfolio.features.directions.items() if n in portfolio.candidates}
    for verb, is_falling in (("lowers", False), ("raises", True)):
        if names := [name for name, way in ways.items() if (way == -1) == is_falling]:
            yield f"A higher value never {verb} the {portfolio.kind.words.pd}: {_names(names)}."
    if ways:
        origin = "The preset declares these" if portfolio.preset else "The train set shows these"
        origin = "These are usual for a tape" if portfolio.kind.has_snapshots else origin
        yield f"{origin}. Check them under features.directions."


def _protected(run: DryRun) -> Iterator[str]:
    features = run.portfolio.features
    if names := [name for name in features.protected if name not in features.allow]:
        yield (
            f"{_names(names)}: left out of every model, and tested for fairness. "
            "To use one all the same, name it under features.allow."
        )


def _features(run: DryRun) -> Iterator[str]:
    summary, kinds = run.intake.summary, dict[str, list[str]]()
    for name in summary.features:
        rule = summary.derived.get(name)
        kinds.setdefault(rule.gives if rule else summary.columns[name].type, []).append(name)
    for title, names in sorted(kinds.items()):
        yield f"{len(names)} as {title}: {_names(names)}."
    if set_later := [n for n in run.portfolio.features.set_by_lender if n in summary.columns]:
        yield f"The lender sets {listed(set_later)}. To decide on applicants, give --use decision."


def _left_out(run: DryRun) -> Iterator[str]:
    by_reason = dict[str, list[str]]()
    for name, reason in (run.portfolio.flagged | run.intake.summary.flagged).items():
        by_reason.setdefault(reason, []).append(name)
    for reason, names in by_reason.items():
        yield f"{_names(names)}: {'each' if names[1:] else 'it'} {reason}."
    if by_reason:
        yield "To use one of those all the same, name it under features.allow."
    if (features := run.portfolio.features).used_for == "decision":
        by_lender, columns_of = set(features.set_by_lender), run.portfolio.file_columns
        set_later = [name for name in features.use if by_lender & set(columns_of([name]))]
        shown = _names([name for name in set_later if name not in features.allow])
        yield (
            f"Set by the lender after deciding: {shown or 'none was found'}. "
            "Name any other under features.set_by_lender."
        )
    for reason, names in run.portfolio.dropped.items():
        yield f"{reason.capitalize()} ({len(names)}): {listed(names, most=6)}."
