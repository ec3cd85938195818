"""What the log shows of a model in use: `loanlens monitor`, and its daily run in Dagster."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipelines.calibration.clocks.hazards import clipped_log_odds
from pipelines.features.binning.bins import Layout
from pipelines.lending.settings import APPROVE
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.storage import write_text
from pipelines.production.score_log import BIN, EFFECT, read_log, records_of
from pipelines.production.scorer import Scorer
from pipelines.production.watching import bin_words
from pipelines.report.rendering import rendered
from pipelines.validation.judgement.feed import SCORE, WINDOWS, Alarm, alarms_by_day, findings_of
from pipelines.validation.judgement.verdicts import Finding
from pipelines.validation.stability import LEAST_LOANS, psi
from pipelines.workflow.artifacts.refit_folder import open_refit
from pipelines.workflow.artifacts.sealed import ChosenModel
from pipelines.workflow.integrations.alerts import alert
from pipelines.workflow.workspace.paths import Workspace

_USUAL_MONTHS, _LEAST_USUAL, _MOST_USUAL, _MOST_PLACES = 3, 2000, 10_000, 8


@dataclass(frozen=True)
class Feed:
    model: str
    days: pd.DataFrame
    """By day: `loans`, `unscored`, `approved`, the mean `pd`, and the score's `psi`."""
    drift: pd.DataFrame
    """By day, each feature's PSI."""
    alarms: dict[pd.Timestamp, list[Alarm]]
    findings: dict[str, Finding]
    """Of the last day."""
    usual_pd: float
    moves: pd.Series
    """By feature, how far it has moved the mean PD of the last week from the `usual_pd`."""
    shadow: dict[str, object] | None
    """The challenger's `model`, `loans`, `pd`, `correlation`, `swapped` shares and `places`."""


def monitor(workspace: Workspace, chosen: ChosenModel) -> Feed | None:
    """Judge what the `chosen` model has scored, write the `workspace`'s page on it, and alert.

    It alerts once for a day. None if the log has nothing of that model.
    """
    scorer, name = chosen.scorer(), chosen.refit.parent.name
    folder = workspace.log(name)
    records = read_log(folder, checksum=[scorer.checksum])
    if records.empty:
        return None
    if not records.is_scored.any():
        raise LoanlensError(f"{chosen.title} has scored nothing yet. {_refusals(records)}")
    if not scorer.policy.watched:
        raise LoanlensError(f"{chosen.title} is too old to be monitored. Refit a month.")
    feed = feed_of(records, records_of(scorer, scorer.score(_usual_loans(chosen))), scorer)
    write_text(workspace.monitor_page(name), rendered("monitor.html", feed=feed))
    red = [found.sentence for found in feed.findings.values() if found.colour == "red"]
    day, marker = f"{records.day.max():%Y-%m-%d}", folder / "alerted.txt"
    if red and not (marker.exists() and marker.read_text("utf-8") == day):
        alert("red monitor", name, day, "; ".join(sentence.rstrip(".") for sentence in red))
        write_text(marker, day)
    return feed


def _usual_loans(chosen: ChosenModel) -> pd.DataFrame:
    """The refit's newest loans, drawn by their weights."""
    data = open_refit(chosen.refit).data
    known = data.history.sample(frac=1, random_state=0).sort_values("vintage", kind="stable")
    is_old = known.vintage <= known.vintage.max() - pd.DateOffset(months=_USUAL_MONTHS)
    known = known[-max(_LEAST_USUAL, int((~is_old).sum())) :]
    is_drawn = np.random.default_rng(0).random(len(known)) < known.weight / known.weight.max()
    rows = known[is_drawn].sample(frac=1, random_state=0).index[:_MOST_USUAL]
    return data.features.loc[rows]


def feed_of(records: pd.DataFrame, usual: pd.DataFrame, scorer: Scorer) -> Feed:
    """From the log's `records` of the `scorer`, and the same of the `usual` loans."""
    tenths = np.unique(np.quantile(usual.pd, np.arange(1, 10) / 10))
    layouts = scorer.policy.watched | {SCORE: Layout(kind="number", edges=tenths.tolist())}
    # A tape's loan in default has a PD and no bins.
    scored = records[records.filter(like=EFFECT).notna().all(axis=1) & records.is_scored]
    bins = [
        {name: rows[BIN + name].to_numpy(int) for name in scorer.policy.watched}
        | {SCORE: layouts[SCORE].index(rows.pd)}
        for rows in (usual, scored)
    ]
    day, days = pd.factorize(scored.day, sort=True)
    before, counts, psis = {}, {}, {}
    for name, layout in layouts.items():
        size = layout.unseen + 1
        before[name] = np.bincount(bins[0][name], minlength=size)
        cells = np.bincount(day * size + bins[1][name], minlength=len(days) * size)
        counts[name] = pd.DataFrame(cells.reshape(-1, size), days)
        psis[name] = [psi(before[name], row) for row in counts[name].to_numpy()]
    drift = pd.DataFrame(psis, days)
    decisions = scored.get("decision", pd.Series(np.nan, scored.index))
    is_approved = (decisions == APPROVE).where(decisions.notna()).astype(float)
    by_day = {
        "loans": scored.groupby("day").size(),
        "unscored": (~records.is_scored).groupby(records.day).sum(),
        "approved": is_approved.groupby(scored.day).mean(),
        "pd": scored.groupby("day").pd.mean(),
        "psi": drift.pop(SCORE),
    }
    table = pd.DataFrame(by_day).loc[days]
    alarms = alarms_by_day(before, counts, layouts)
    week = scored[scored.day > days[-1] - pd.Timedelta(days=max(WINDOWS))]
    findings = findings_of(alarms[days[-1]])
    said = _refusals(records[records.day >= days[-1]])
    if (last := table.iloc[-1]).unscored > max(1, last.loans / 20):
        said += f" {last.unscored:,.0f} rows had no score, against {last.loans:,.0f} that had."
    if said:
        others = findings["feed"].sentence * (findings["feed"].colour == "red")
        findings["feed"] = Finding(colour="red", sentence=f"{said.strip()} {others}".strip())
    moves, shadow = _moves(usual, week), _shadow(scored, scorer)
    return Feed(scorer.title, table, drift, alarms, findings, float(usual.pd.mean()), moves, shadow)


def _refusals(records: pd.DataFrame) -> str:
    if "refused" not in records or (names := records.refused.dropna()).empty:
        return ""
    day = records.day[names.index[-1]]
    return f"{names.iloc[-1]} seems to have a new unit, so a file was refused on {day:%Y-%m-%d}."


def _moves(usual: pd.DataFrame, now: pd.DataFrame) -> pd.Series:
    """Each feature's change in mean log-odds, at the slope of the PD between the two means."""
    before, after = (rows.filter(like=EFFECT).astype(float).mean() / 100 for rows in (usual, now))
    slope = np.mean([(rows.pd * (1 - rows.pd)).mean() for rows in (usual, now)])
    moves = (slope * (after - before)).rename(lambda name: name.removeprefix(EFFECT))
    return moves.sort_values(key=np.abs, ascending=False)


def _shadow(records: pd.DataFrame, scorer: Scorer) -> dict[str, object] | None:
    """Of the newest challenger. Its `places` are the bins where it differs most, level aside."""
    if "shadow" not in records or (rows := records.dropna(subset="shadow_pd")).empty:
        return None
    rows = rows[rows.shadow == rows.shadow.iloc[-1]]
    gap = clipped_log_odds(rows.shadow_pd.to_numpy()) - clipped_log_odds(rows.pd.to_numpy())
    rows, places = rows.assign(gap=gap - gap.mean()), []
    for name, layout in scorer.policy.watched.items():
        groups = rows.groupby(BIN + name)
        table = groups[["pd", "shadow_pd", "gap"]].mean().assign(loans=groups.size(), feature=name)
        table = table.assign(bin=[bin_words(layout)[int(n)] for n in table.index])
        table = table[table.loans >= min(LEAST_LOANS / 10, len(rows) / 10)]
        places.append(table.assign(size=table.gap.abs() * table.loans**0.5).nlargest(1, "size"))
    ours = rows.get("decision", rows.shadow_decision) == APPROVE
    theirs = rows.shadow_decision == APPROVE
    is_decided = rows.shadow_decision.notna().any()
    return {
        "model": rows.shadow.iloc[-1],
        "loans": len(rows),
        "pd": (rows.pd.mean(), rows.shadow_pd.mean()),
        "correlation": rows.pd.corr(rows.shadow_pd, method="spearman"),
        "swapped": ((theirs & ~ours).mean(), (ours & ~theirs).mean()) if is_decided else None,
        "places": pd.concat(places).nlargest(_MOST_PLACES, "size").to_dict("records"),
    }
