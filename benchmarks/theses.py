"""The comparison tables of Warnauts (2023) and Rusiñol (2019), with and without their leaks.

Like the theses, it tests on one fifth of the loans: here, the first fold.
"""

from typing import Any

from sklearn.base import clone
from sklearn.metrics import log_loss, roc_auc_score

from benchmarks.tables import folds, read_table
from pipelines import TLFN, LocalGLMnet, Scorecard

_ONE = {"architecture": "thesis", "members": 1, "learning_rate": 1e-3}
_RUSINOL: dict[str, Any] = _ONE | {"batch_size": 100, "max_epochs": 30, "balance": True}
_DEEP = {
    "widths": (30, *[511] * 19),
    "batch_size": 256,
    "learning_rate": 1e-4,
    "patience": 2,
    "max_epochs": 6,
}
# Each row: its name, the published figure, the model, and the columns that it leaves out.
_WARNAUTS = [
    ("Binned logit", "0.579", Scorecard(), []),
    ("LocalGLMnet, thesis architecture", "0.5571", LocalGLMnet(**_ONE), []),
    ("The same, reduced", "0.5559", LocalGLMnet(**_ONE), ["revol_util", "open_acc"]),
    ("LocalGLMnet, default", "", LocalGLMnet(), []),
]
_RUSINOL_ROWS: list[Any] = [
    ("Logit on raw values", "0.678", Scorecard(inputs="raw"), []),
    ("Logit on WOE", "0.717", Scorecard(), []),
    ("One layer of 30, WOE", "", TLFN(**_RUSINOL | {"widths": (30,)}), []),
    ("TLFN (30, 511), WOE, balanced", "0.753", TLFN(**_RUSINOL), []),
    ("TLFN (30, 511), WOE", "0.755", TLFN(**_RUSINOL | {"balance": False}), []),
    (
        "TLFN (30, 511), standardised raw values",
        "0.5",
        TLFN(**_RUSINOL | {"inputs": "standard"}),
        [],
    ),
    ("20 layers, WOE", "0.755", TLFN(**_RUSINOL | _DEEP), []),
    ("TLFN, default", "", TLFN(), []),
]


def compare(table: str, leaks: list[str], rows: list[Any], measure: str) -> None:
    X, y = read_table(table)
    test = next(folds(len(y)))
    print(f"\n| {measure} | Published | With the leaks | Without |\n|---|---|---|---|")
    for name, published, model, left_out in rows:
        figures = []
        for features in (X.drop(columns=left_out), X.drop(columns=left_out + leaks)):
            fitted = clone(model).set_params(shrinkage="none").fit(features[~test], y[~test])
            pds = fitted.predict_proba(features[test])[:, 1]
            figures.append(
                roc_auc_score(y[test], pds) if measure == "AUC" else 2 * log_loss(y[test], pds)
            )
        print(f"| {name} | {published} | {figures[0]:.4f} | {figures[1]:.4f} |", flush=True)


def main() -> None:
    compare("lending_club_thesis", ["last_pymnt_amnt", "total_rec_late_fee"], _WARNAUTS, "Deviance")
    compare("sba_thesis", ["Recession", "DisbursementGross"], _RUSINOL_ROWS, "AUC")


if __name__ == "__main__":
    main()
