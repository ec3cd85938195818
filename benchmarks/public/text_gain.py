"""What Lending Club's free text adds to LocalGLMnet, out of time, and whether it leaks."""

from collections.abc import Iterator

import pandas as pd
from sklearn.metrics import log_loss, roc_auc_score

from benchmarks.tables import DATA
from pipelines import LocalGLMnet
from pipelines.loans.presets import PRESETS
from pipelines.quality.leaks.text import later_share, text_leak

_TEXTS = ["emp_title", "title", "desc"]
_TRIALS = {
    "No text": ([], "word2vec"),
    "`emp_title` and `title`, Word2Vec": (_TEXTS[:2], "word2vec"),
    "Those and `desc`, Word2Vec": (_TEXTS, "word2vec"),
    "The same three, from scratch": (_TEXTS, "scratch"),
}


def measure() -> Iterator[list[str]]:
    loans = pd.read_csv(
        DATA / "lending_club/loans_2007_2011.csv.gz", parse_dates=["issue_d"], low_memory=False
    )
    loans = loans[loans.loan_status.isin(["Fully Paid", "Charged Off"])]
    bad, test = loans.loan_status == "Charged Off", loans.issue_d >= "2011-07"
    plain = [name for name in PRESETS["lending-club"].features if name in loans]
    for title, (texts, method) in _TRIALS.items():
        model = LocalGLMnet(members=5, text_columns=texts, text={"method": method})
        model.fit(loans.loc[~test, plain + texts], bad[~test])
        pds = model.predict_proba(loans[test])[:, 1]
        yield [title, f"{roc_auc_score(bad[test], pds):.4f} / {2 * log_loss(bad[test], pds):.4f}"]
    flagged = [
        n for n in _TEXTS if text_leak(loans[n][~test], bad[~test].to_numpy(), loans.issue_d[~test])
    ]
    later = f"{later_share(loans.desc, loans.issue_d):.1%} of `desc` hold a later date"
    yield ["Flagged by the guard", f"{', '.join(flagged) or 'None'}; {later}"]
