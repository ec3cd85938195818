"""Leaks that take two columns: a share of the amount, a charge, and a later copy of a score."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pipelines.plumbing.errors import listed, quoted
from pipelines.quality.leaks.naming import (
    is_named_as_amount,
    is_named_as_earlier,
    is_named_as_means,
    may_be_later,
)
from pipelines.quality.leaks.separation import LEAST_LOANS, Judge

_MOST_AMOUNTS, _MOST_DRIVERS, _LEAST_DISTINCT = 3, 2, 10
_RATIO_AUC, _SUSPECT_RATIO_AUC, _LEAST_GAIN = 0.8, 0.72, 0.03
_COPY_AUC, _COPY_GAIN = 0.75, 0.1
_RELATED, _DRIVEN = 0.25, 0.3
# Half of the good loans lie within this distance, in logarithms, of what the other columns give.
_NEARLY_A_FORMULA = 0.2
# A usual charge is at most this share of the amount: any charge, and one that does not follow it.
_CHARGE, _FLAT_CHARGE = 0.1, 0.01
_LEAST_CHARGE, _CHARGED_ODDS = 5, 2


def likely_amounts(features: pd.DataFrame) -> list[str]:
    """The columns that may be the amount lent: by name or, failing that, the roundest sums."""
    sums = [
        name
        for name, values in features.select_dtypes(float).items()
        if (values > 0).mean() > 0.95 and values.nunique() > 2
    ]
    if named := [name for name in sums if is_named_as_amount(name)]:
        return named[:_MOST_AMOUNTS]
    unnamed = [
        name
        for name in sums
        if features[name].median() >= 100 and not (is_named_as_means(name) or may_be_later(name))
    ]
    return sorted(unnamed, key=lambda name: -(features[name] % 50 == 0).mean())[:_MOST_AMOUNTS]


def as_share_of_amount(
    name: str, features: pd.DataFrame, amounts: list[str], alone: dict[str, float], judge: Judge
) -> str:
    """Why the column seems to be what was paid, or is left, of the amount. `alone` has AUCs."""
    values = features[name]
    if is_named_as_amount(name) or is_named_as_means(name) or values.nunique() < _LEAST_DISTINCT:
        return ""
    for amount in amounts:
        # Of two unnamed sums, the amount is the one that says less of the outcome.
        is_reversed = name in amounts and alone[name] <= alone[amount]
        if is_reversed or not _are_related(values, features[amount], judge):
            continue
        share = values / features[amount].where(features[amount] > 0)
        for drivers, net in _net_of_drivers(share, features.drop(columns=[name, amount]), judge):
            found = judge.of_values(net)
            limit = _SUSPECT_RATIO_AUC if drivers or may_be_later(name) else _RATIO_AUC
            is_strong = found.giveaway or found.auc > limit + judge.chance_margin
            best = max(alone[column] for column in (name, amount, *drivers))
            if is_strong and found.auc > best + _LEAST_GAIN:
                given = f", given {listed(drivers)}" if drivers else ""
                evidence = found.giveaway or f"AUC {found.auc:.3f}"
                return f"gives the outcome away as a share of {quoted(amount)}{given}: {evidence}"
    return ""


def _net_of_drivers(
    share: pd.Series, others: pd.DataFrame, judge: Judge
) -> Iterator[tuple[list[str], pd.Series]]:
    """The share, and what is left of it after each of the columns that set it for good loans.

    Interest paid is set by the rate and the term, unless the loan stopped paying.
    """
    yield [], share
    is_good = pd.Series(judge.bad == 0, share.index)
    drivers = others.select_dtypes(float)
    drivers = np.log(drivers.loc[:, (drivers > 0).all()])
    net, taken = np.log(share.where(share > 0)), list[str]()
    for _ in range(_MOST_DRIVERS):
        if drivers.empty or net[is_good].count() < 0.9 * is_good.sum():
            return
        with np.errstate(invalid="ignore", divide="ignore"):
            strength = drivers[is_good].corrwith(net[is_good].rank()).abs().fillna(0)
        if strength.max() < _DRIVEN:
            return
        taken.append(strength.idxmax())
        driver = drivers.pop(taken[-1])
        slope = net[is_good].cov(driver[is_good]) / driver[is_good].var()
        net = net - slope * driver
        if (net[is_good] - net[is_good].median()).abs().median() < _NEARLY_A_FORMULA:
            yield list(taken), net


def as_charge(name: str, features: pd.DataFrame, amounts: list[str], judge: Judge) -> str:
    """Why the column seems to be a fee for paying late. Too few loans have one to lift an AUC.

    Arrears on other credit mark bad loans too, but they are counts or larger sums, and do not
    follow this loan's amount. A fee that is agreed at the start is a fixed share of it.
    """
    values = features[name]
    has_some = (values > 0).to_numpy()
    if not amounts or is_named_as_earlier(name) or is_named_as_means(name) or (values < 0).any():
        return ""
    if not LEAST_LOANS <= has_some.sum() <= len(values) / 2:
        return ""
    sums, amount = values[has_some], features[amounts[0]][has_some]
    share = sums / amount.where(amount > 0)
    follows = _correlation(sums, amount) >= max(_RELATED, 3 / np.sqrt(len(sums)))
    has_cents = ((sums % 1 > 0) & np.isclose(sums, sums.round(2), rtol=0)).mean() > 0.5
    limit = _CHARGE if follows else _FLAT_CHARGE if has_cents else 0
    is_agreed = np.log(share / share.median()).abs().median() < 0.05
    if is_agreed or not (sums.median() >= _LEAST_CHARGE and share.median() < limit):
        return ""
    counts = np.bincount(2 * has_some + judge.bad.astype(int), minlength=4) + 0.5
    odds_ratio = counts[3] * counts[0] / (counts[2] * counts[1])
    if odds_ratio * np.exp(-2 * np.sqrt((1 / counts).sum())) <= _CHARGED_ODDS:
        return ""
    return (
        f"seems to be a charge for paying late: {has_some.mean():.0%} of the loans have this small "
        f"sum, and {judge.bad[has_some].mean():.0%} of those are bad, against "
        f"{judge.bad[~has_some].mean():.0%} of the rest"
    )


def as_later_copy(name: str, features: pd.DataFrame, alone: dict[str, float], judge: Judge) -> str:
    """Why the column seems to be another one, measured again after the loan had gone bad."""
    if alone[name] <= _COPY_AUC + judge.chance_margin:
        return ""
    values, is_good = features[name], judge.bad == 0
    for other, earlier in features.select_dtypes(float).items():
        if alone[other] > alone[name] - _COPY_GAIN or not (earlier.dropna() > 0).all():
            continue
        change = np.log(values.where(values > 0) / earlier)[is_good]
        is_same_scale = abs(change.median()) < 0.05 and change.abs().median() < 0.1
        if is_same_scale and _are_related(values, earlier, judge):
            return (
                f"seems to be a later value of {quoted(other)}: they agree for the good loans, "
                f"but it has AUC {alone[name]:.3f} against {alone[other]:.3f}"
            )
    return ""


def _are_related(one: pd.Series, other: pd.Series, judge: Judge) -> bool:
    """Among the good loans or, for a sum that is zero for those, among the bad ones."""
    groups = ((judge.bad == outcome) & (one != 0) for outcome in (0, 1))
    return any(_correlation(one[loans], other[loans]) >= _RELATED for loans in groups)


def _correlation(one: pd.Series, other: pd.Series) -> float:
    pair = pd.DataFrame({"one": one, "other": other})
    return float(pair.corr("spearman", min_periods=LEAST_LOANS).one.other)
