"""What a model gains or loses against the benchmark, as one sentence."""

from collections.abc import Iterator, Mapping

from pipelines.models.catalog import Entry
from pipelines.validation.discrimination import Estimate
from pipelines.validation.judgement.forward_test import ForwardTest
from pipelines.validation.judgement.review import Review


def on_the_test_set(review: Review, catalog: Mapping[str, Entry]) -> Iterator[str]:
    """Of the model that heads a refit's report, for each benchmark that was fitted."""
    for row in review.comparisons.to_dict("records"):
        if (benchmark := catalog[row["model"]]).is_benchmark:
            parts = ("value", "std_error", "low", "high")
            auc, deviance = (
                Estimate(*(row[f"{of}_{p}"] for p in parts)) for of in ("auc", "deviance")
            )
            yield _compared(catalog[review.lead].title, benchmark.title, auc, deviance)


def on_the_next_loans(test: ForwardTest, catalog: Mapping[str, Entry]) -> Iterator[str]:
    """Of the champion, on average over a backtest's months."""
    for name, mean in test.means.items():
        if name in catalog and catalog[name].is_benchmark and mean.deviance_gap:
            yield _compared("The champion", catalog[name].title, mean.auc_gap, mean.deviance_gap)


def _compared(model: str, benchmark: str, auc: Estimate | None, deviance: Estimate) -> str:
    """
    >>> print(_compared("A", "B", None, Estimate(-0.002, 0.002, -0.006, 0.002)))
    A against the benchmark, B: its deviance is 0.0020 lower (-0.0060 to +0.0020), which may be \
chance. The brackets hold the paired difference's 95% limits.
    """
    clauses = [_clause("AUC", auc, better=1)] if auc else []
    clauses.append(_clause("deviance", deviance, better=-1))
    return (
        f"{model} against the benchmark, {benchmark}: {'; '.join(clauses)}. The brackets hold the "
        "paired difference's 95% limits."
    )


def _clause(figure: str, gap: Estimate, *, better: int) -> str:
    meaning = "which may be chance"
    if not gap.low <= 0 <= gap.high:
        meaning = "a gain" if gap.value * better > 0 else "a loss"
    side = "higher" if gap.value > 0 else "lower"
    limits = f"{gap.low:+.4f} to {gap.high:+.4f}"
    return f"its {figure} is {abs(gap.value):.4f} {side} ({limits}), {meaning}"
