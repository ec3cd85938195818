"""LocalGLMnet and the scorecard with default settings beside their peers, over five folds."""

from collections.abc import Iterator

from interpret.glassbox import ExplainableBoostingClassifier

from benchmarks.peers import BoostedTrees, OptbinningScorecard
from benchmarks.tables import TABLES, cross_validated, read_table
from pipelines import LocalGLMnet, Scorecard

MODELS = (
    LocalGLMnet(),
    BoostedTrees(),
    ExplainableBoostingClassifier(outer_bags=4, n_jobs=1),
    Scorecard(),
    OptbinningScorecard(),
)


def measure(tables: tuple[str, ...] = TABLES) -> Iterator[list[str]]:
    for name in tables:
        figures = (cross_validated(model, *read_table(name)) for model in MODELS)
        yield [f"`{name}`", *("{:.4f} / {:.4f}".format(*own) for own in figures)]
