"""Dropping features that are constant, nearly always blank, or a copy of another."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from pipelines.features.binning.evidence import bin_deviance, tally
from pipelines.features.inputs import Sample
from pipelines.features.ranks import correlations, unit_ranks
from pipelines.loans.labels import label_keys

_CHI_SQUARE_AT_ONE_IN_A_THOUSAND = 10.83
_MOST_BLANK, _MOST_CORRELATION, _DRAWN = 0.95, 0.99, 20_000


def screen(sample: Sample, *, keep: Collection[str]) -> dict[str, str]:
    """The reason for dropping each feature that is to be dropped."""
    reasons = {name: _emptiness(sample, name) for name in sample.frame}
    dropped = {name: reason for name, reason in reasons.items() if reason}
    numbers = sample.frame.drop(columns=list(dropped)).select_dtypes(float)
    numbers = numbers[_with_a_likely_twin(numbers, sample.weight)]
    correlation = _rank_correlations(numbers, sample.weight)
    kept: list[str] = []
    for name in sorted(numbers, key=lambda name: name not in keep):
        likeness = correlation.loc[name, kept].abs()
        if name not in keep and (likeness > _MOST_CORRELATION).any():
            twin = likeness.idxmax()
            dropped[name] = f"rank correlation {correlation.loc[name, twin]:.3f} with {twin}"
        else:
            kept.append(name)
    return dropped


def _with_a_likely_twin(numbers: pd.DataFrame, weight: np.ndarray) -> list[str]:
    """Ranking every row is slow, and a draw shows which columns are nowhere near the limit."""
    if len(numbers) <= 5 * _DRAWN:
        return list(numbers)
    rows = np.random.default_rng(0).choice(len(numbers), _DRAWN, p=weight / weight.sum())
    drawn = numbers.iloc[rows]
    near = (_rank_correlations(drawn, np.ones(_DRAWN)).abs() > _MOST_CORRELATION - 0.2).sum() > 1
    # Of a column that is nearly always the same, a draw sees too little.
    rare = [drawn[name].value_counts(dropna=False).iloc[0] > 0.98 * _DRAWN for name in drawn]
    return list(numbers.columns[near | np.array(rare, bool)])


def _rank_correlations(numbers: pd.DataFrame, weight: np.ndarray) -> pd.DataFrame:
    return correlations({name: unit_ranks(v.to_numpy(), weight) for name, v in numbers.items()})


def _emptiness(sample: Sample, name: str) -> str:
    values = sample.frame[name]
    blank = values.isna().to_numpy()
    if blank.all():
        return "always blank"
    share = sample.weight[blank].sum() / sample.weight.sum()
    known = values if values.dtype == float else label_keys(pd.Series(pd.factorize(values)[1]))
    constant = known.min() == known.max()
    if not constant and share <= _MOST_BLANK:
        return ""
    _, goods, bads = tally(blank.astype(int), sample.bad, sample.weight, 2)
    gain = bin_deviance(goods.sum(), bads.sum()) - bin_deviance(goods, bads).sum()
    if gain > _CHI_SQUARE_AT_ONE_IN_A_THOUSAND:
        return ""
    return "constant" if constant else f"{share:.1%} blank, and the blanks say nothing of risk"
