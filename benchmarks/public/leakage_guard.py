"""Both errors of the leakage guard on the public files, read with no preset."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sklearn.metrics import roc_auc_score

from benchmarks.peers import BoostedTrees
from benchmarks.tables import DATA, folds
from pipelines import read_loans
from pipelines.loans.source import Source
from pipelines.quality.leaks.signs import known_leaks
from pipelines.workflow.init.drafting import draft_portfolio
from pipelines.workflow.init.dry_run import DryRun

_LENDING_CLUB = (
    "lending_club/loans_2007_2011.csv.gz",
    {
        "target": "loan_status",
        "bad": ["Charged Off", "Does not meet the credit policy. Status:Charged Off"],
        "date": "issue_d",
    },
    "lending-club",
)
_SBA = (
    "sba/national_balanced_sample.csv.gz",
    {"target": "MIS_Status", "bad": ["CHGOFF"], "date": "ApprovalDate"},
    "sba",
)
_TABLES = ("lending_club_application", "sba_application", "taiwan", "hmeq")


def measure() -> Iterator[list[str]]:
    for title, book in {"Lending Club": _LENDING_CLUB, "SBA": _SBA}.items():
        yield [f"{title}, as published", *_errors(*book)]
        yield [f"{title}, columns renamed", *_errors(*book, rename=True)]
    for table in _TABLES:
        outcome = {"target": "bad", "bad": ["1"]}
        yield [f"Table `{table}`", *_errors(f"benchmarks/{table}.csv.gz", outcome, None)]


def _errors(
    file: str, outcome: dict[str, Any], preset: str | None, *, rename: bool = False
) -> list[str]:
    """The preset is not used, but says which columns are written after the decision."""
    loans = read_loans(DATA / file)
    roles = (outcome["target"], outcome.get("date"))
    names = {
        f"x{number}" if rename and name not in roles else name: name
        for number, name in enumerate(loans)
    }
    with tempfile.TemporaryDirectory() as scratch:
        loans.set_axis(list(names), axis=1).to_parquet(Path(scratch) / "loans.parquet")
        source = Source(path="loans.parquet")
        run = draft_portfolio(source, outcome, {}, root=Path(scratch))
    later = known_leaks(list(names.values()), preset)
    reasons = run.portfolio.flagged | run.intake.summary.flagged
    flagged = [name for name, reason in reasons.items() if reason != "is an id"]
    kept = run.intake.summary.features
    missed = [name for name in kept if names[name] in later]
    wrongly = [names[name] for name in flagged if names[name] not in later]
    honest = [name for name in kept if name not in missed]
    caught = len(flagged) - len(wrongly)
    return [
        f"{caught} of {caught + len(missed)}",
        _listed([names[name] for name in missed]),
        f"{_auc(run, kept) - _auc(run, honest):+.4f}" if missed else "",
        f"{len(wrongly)} of {len(wrongly) + len(honest)}"
        + (f": {_listed(wrongly)}" if wrongly else ""),
    ]


def _auc(run: DryRun, features: list[str]) -> float:
    """LightGBM's, on the first of the five folds."""
    X, y = run.intake.loans[features].select_dtypes(exclude="datetime"), run.intake.outcomes.bad
    test = next(folds(len(y)))
    model = BoostedTrees(leaves=(12,)).fit(X[~test], y[~test].astype(int))
    return float(roc_auc_score(y[test], model.predict_proba(X[test])[:, 1]))


def _listed(names: list[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)
