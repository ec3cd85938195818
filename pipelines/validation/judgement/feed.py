"""Whether the loans that are being scored look like a refit's newest ones, day by day."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.stats import betabinom, chi2

from pipelines.features.binning.bins import Layout
from pipelines.validation.judgement.verdicts import Colour, Finding
from pipelines.validation.stability import ACT, WATCH, psi

SCORE, WINDOWS = "(score)", (1, 7)
CHECKS = {
    "feed": "No feature has new blanks, labels or units.",
    "features": "Each feature is spread as among the refit's newest loans.",
    "score": "The PDs are spread as among the refit's newest loans.",
}
_FALSE_ALARMS, _TESTS_A_FEATURE, _LEAST_EXPECTED = 0.005, 3, 5
_LEAST_RISE, _MOST_AT_AN_END = 0.005, 0.7


@dataclass(frozen=True)
class Alarm:
    check: str
    feature: str
    colour: Colour
    what: str
    """To follow the feature's name. It quotes no cell."""


def alarms_of(
    usual: Mapping[str, np.ndarray], now: Mapping[str, np.ndarray], layouts: Mapping[str, Layout]
) -> Iterator[Alarm]:
    """From the `usual` counts by feature and bin of its `layouts`, and those `now`.

    A change must be material, and so unlikely that a stable feed shows one on a day in 200.
    """
    level = _FALSE_ALARMS / (len(WINDOWS) * _TESTS_A_FEATURE * len(usual))
    for name, before in usual.items():
        after, is_score = now[name], name == SCORE
        oddities = [] if is_score else list(_oddities(before, after, layouts[name], level))
        yield from (Alarm("feed", name, "red", what) for what in oddities)
        if oddities or (size := psi(before, after)) < (WATCH if is_score else ACT):
            continue
        if _p_of_a_change(before, after) < level:
            colour: Colour = "red" if is_score and size >= ACT else "amber"
            what = f"has moved (PSI {size:.2f})"
            yield Alarm("score" if is_score else "features", name, colour, what)


def _oddities(before: np.ndarray, after: np.ndarray, layout: Layout, level: float) -> Iterator[str]:
    """What a feature has that suggests a broken feed."""

    def rise(bins: list[int], least: float = 0) -> str:
        seen, known, count, of = after[bins].sum(), before[bins].sum(), after.sum(), before.sum()
        share, usual = seen / count, known / of
        # Twice the odds, which a share that is large already can reach too.
        if share <= max(2 * usual / (1 + usual), usual + _LEAST_RISE, least):
            return ""
        is_shown = betabinom.sf(seen - 1, count, known + 1, of - known + 1) < level
        return f"in {share:.1%} of the loans against {usual:.1%} before" * bool(is_shown)

    if said := rise([layout.missing]):
        yield f"is blank {said}"
    if layout.kind == "text" or not layout.edges:
        if said := rise([layout.unseen if layout.kind == "text" else 0]):
            yield f"has a new label or value {said}"
        return
    top, given = layout.regular - 1, 1 - after[layout.missing] / after.sum()
    for side, ends in (("below", [0, 1]), ("above", [top, top - 1])):
        # The outer hundredth counts too, since one typing error can stretch a range.
        outer = ends[: 1 + (before[ends].sum() < 0.05 * before.sum())]
        if said := rise(outer, _MOST_AT_AN_END * given):
            yield f"seems to have a new unit, being far {side} its usual size {said}"
        elif said := rise(ends[:1]):
            yield f"has new values {side} its range {said}"


def _p_of_a_change(before: np.ndarray, after: np.ndarray) -> float:
    """By Pearson's test, with the bins that expect few loans counted together."""
    counts = np.array([before, after], float)
    is_small = counts.sum(axis=0) * counts.sum(axis=1).min() / counts.sum() < _LEAST_EXPECTED
    counts = np.c_[counts[:, ~is_small], counts[:, is_small].sum(axis=1)]
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    is_used = expected.min(axis=0) >= _LEAST_EXPECTED / 2
    if is_used.sum() < 2:
        return 1.0
    distance = ((counts - expected)[:, is_used] ** 2 / expected[:, is_used]).sum()
    return float(chi2.sf(distance, is_used.sum() - 1))


def alarms_by_day(
    usual: Mapping[str, np.ndarray],
    counts: Mapping[str, pd.DataFrame],
    layouts: Mapping[str, Layout],
) -> dict[pd.Timestamp, list[Alarm]]:
    """`alarms_of` each day of the `counts`, and of the week up to it. A feature is named once."""
    found = {}
    for day in counts[SCORE].index:
        alarms: dict[str, Alarm] = {}
        for days in WINDOWS:
            first = day - pd.Timedelta(days=days - 1)
            now = {name: own[first:day].sum().to_numpy() for name, own in counts.items()}
            for alarm in alarms_of(usual, now, layouts):
                ending = f" over {days} days" * (days > 1)
                alarms.setdefault(alarm.feature, replace(alarm, what=alarm.what + ending))
        found[day] = list(alarms.values())
    return found


def findings_of(alarms: list[Alarm]) -> dict[str, Finding]:
    """For each of `CHECKS`, from one day's `alarms`."""
    found = {check: Finding(colour="green", sentence=said) for check, said in CHECKS.items()}
    for check in CHECKS:
        own = [alarm for alarm in alarms if alarm.check == check]
        colour: Colour = "red" if any(alarm.colour == "red" for alarm in own) else "amber"
        said = [f"{'The score' if a.feature == SCORE else a.feature} {a.what}" for a in own]
        if said:
            found[check] = Finding(colour=colour, sentence=f"{'; '.join(said)}.")
    return found
