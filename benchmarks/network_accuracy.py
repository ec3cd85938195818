"""The networks with default settings against LightGBM, over five folds.

Arguments narrow it down: any of the tables' and the models' names.
"""

import sys

from benchmarks.peers import BoostedTrees
from benchmarks.tables import TABLES, cross_validated, read_table
from pipelines import TLFN, LocalGLMnet

MODELS = {"localglmnet": LocalGLMnet(), "tlfn": TLFN(), "lightgbm": BoostedTrees()}


def main(wishes: list[str]) -> None:
    for table in [name for name in TABLES if name in wishes] or TABLES:
        for model in [name for name in MODELS if name in wishes] or MODELS:
            auc, deviance = cross_validated(MODELS[model], *read_table(table))
            print(f"{table}, {model}: AUC {auc:.4f}, deviance {deviance:.4f}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
