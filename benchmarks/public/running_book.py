"""What real running books were forecast to lose at past dates, against what they then lost."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from benchmarks.measuring import LOANLENS, command
from benchmarks.tables import DATA
from pipelines.losses.settings import BASELINE
from pipelines.report.plots.figures import SERIES
from pipelines.validation.judgement.forward_test import GIVEN, Span, miss
from pipelines.workflow.backtest.forward import backtest
from pipelines.workflow.workspace.paths import Workspace

PANEL, LOANS = DATA / "mortgage/rmbs_panel.csv.gz", DATA / "lending_club/loans_2007_2011.csv.gz"
PICTURE = Path(__file__).parents[2] / "docs" / "pictures" / "mortgage-forecast.png"
_AS_A_TAPE = (
    "--kind=behavioural --id=id --period=time --quarterly --period-one=2000-04 "
    "--status=status_time --bad=1 --closed=1 --closed=2 --balance=balance_time "
    "--rate=interest_rate_time --date=orig_time --maturity=mat_time"
)

Spans = dict[tuple[str, str], dict[str, Span]]
"""By figure and economy, and then by month."""


def measure() -> Iterator[list[str]]:
    panel = pd.read_csv(PANEL).drop_duplicates(["id", "time"])
    with tempfile.TemporaryDirectory() as scratch:
        economy = panel.groupby("time")[["uer_time", "hpi_time", "gdp_time"]].first()
        economy.index = pd.period_range("2000Q2", periods=len(economy), freq="Q").start_time
        economy.to_csv(file := Path(scratch) / "economy.csv", index_label="date")
        options = (f"--loans={PANEL}", f"--economy={file}", *_AS_A_TAPE.split())
        found = _spans(options, "2006-03", "2011-03", 12, "24 months")
    draw(found)
    for (figure, economy_name), spans in found.items():
        recorded = [_recorded_loss(panel, time) for time in range(24, 45, 4)]
        yield _row(f"Mortgages, {figure}, {economy_name}", spans, recorded * (figure == "loss"))
    options = (f"--loans={LOANS}", "--preset=lending-club")
    for title, more in ((BASELINE, [f"--economy={DATA}/macro/UNRATE.csv"]), ("no economy", [])):
        spans = _spans((*options, *more), "2010-06", "2011-12", 6, "lifetime")["loss", BASELINE]
        yield _row(f"Lending Club, loss, {title}", spans, [])


def _spans(options: tuple[str, ...], first: str, last: str, every: int, over: str) -> Spans:
    found: Spans = {}
    with tempfile.TemporaryDirectory() as scratch:
        command(LOANLENS, "init", scratch, *options)
        test = backtest(Workspace(Path(scratch)), None, first, last, every=every, side_by_side=True)
    for figure in ("defaults", "loss"):
        for month in test.months:
            for money in (money for money in month.money if money.over == over):
                found.setdefault((figure, money.economy), {})[month.month] = vars(money)[figure]
    return found


def _recorded_loss(panel: pd.DataFrame, time: int) -> float:
    """Of the loans that were open then, with each open workout at what it has lost so far."""
    is_open = panel.id.isin(panel.id[(panel.time == time) & (panel.status_time == 0)])
    lost = panel[is_open & (panel.default_time == 1) & (panel.time <= time + 8)]
    return float(lost.lgd_time @ lost.balance_time)


def _row(title: str, spans: dict[str, Span], observed: list[float]) -> list[str]:
    table = pd.DataFrame(map(vars, spans.values()))
    table = table.assign(observed=observed) if observed else table
    return [
        title,
        ", ".join(f"{ratio:.2f}" for ratio in table.predicted / table.observed),
        f"{miss(table.predicted, table.observed):.2f}",
        f"{table.observed.between(table.low, table.high).sum()} of {len(table)}",
        ", ".join(f"{ratio:.1f}" for ratio in table.high / table.low),
    ]


def draw(found: Spans) -> None:
    """The README's picture: the mortgages' defaults, as they were `found` and as they came."""
    figure = Figure(figsize=(8.4, 3.1), dpi=150, layout="constrained")
    axes = figure.subplots()
    titles = {BASELINE: "Forecast under the baseline", GIVEN: "Forecast, given the economy"}
    for number, (economy, title) in enumerate(titles.items()):
        table = pd.DataFrame(map(vars, found["defaults", economy].values()))
        ends = [table.predicted - table.low, table.high - table.predicted]
        places = table.index + 0.36 * (number - 0.5)
        axes.errorbar(places, table.predicted, ends, fmt="o", color=SERIES[number], label=title)
    axes.bar(table.index, table.observed, 0.7, color="#d9dde2", label="What happened")
    axes.set_xticks(table.index, list(found["defaults", GIVEN]))
    axes.set(xlabel="Month of the refit", ylabel="Defaults in the next two years", ylim=(0, None))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(PICTURE)
