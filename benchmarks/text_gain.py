"""What Lending Club's free text adds to LocalGLMnet, out of time, and whether it leaks."""

import pandas as pd
from sklearn.metrics import log_loss, roc_auc_score

from benchmarks.tables import DATA
from pipelines import LocalGLMnet
from pipelines.loans.presets import PRESETS
from pipelines.quality.text_leaks import later_share, text_leak

_TEXTS = ["emp_title", "title", "desc"]


def main() -> None:
    loans = pd.read_csv(
        DATA / "lending_club/loans_2007_2011.csv.gz", parse_dates=["issue_d"], low_memory=False
    )
    loans = loans[loans.loan_status.isin(["Fully Paid", "Charged Off"])]
    bad, test = loans.loan_status == "Charged Off", loans.issue_d >= "2011-07"
    plain = [name for name in PRESETS["lending-club"].features if name in loans]
    for name in _TEXTS:
        verdict = (
            text_leak(loans[name][~test], bad[~test].to_numpy(), loans.issue_d[~test])
            or "is not flagged"
        )
        later = later_share(loans[name], loans.issue_d)
        print(f"{name} {verdict}; {later:.2%} of its texts hold a date after the month of issue")
    for texts, method in (
        ([], "word2vec"),
        (_TEXTS[:2], "word2vec"),
        (_TEXTS, "word2vec"),
        (_TEXTS, "scratch"),
    ):
        model = LocalGLMnet(members=5, text_columns=texts, text={"method": method})
        pds = model.fit(loans.loc[~test, plain + texts], bad[~test]).predict_proba(loans[test])[
            :, 1
        ]
        figures = (
            f"AUC {roc_auc_score(bad[test], pds):.4f}, deviance {2 * log_loss(bad[test], pds):.4f}"
        )
        print(
            f"{', '.join(texts) or 'No text'}{f' by {method}' * bool(texts)}: {figures}", flush=True
        )


if __name__ == "__main__":
    main()
