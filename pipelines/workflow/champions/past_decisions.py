"""Reading the log: what one applicant was told, and the PDs that granted loans were given."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import pandas as pd

from pipelines.loans.labels import is_among, label_keys
from pipelines.plumbing.errors import LoanlensError, quoted
from pipelines.production.reasons import REASONS
from pipelines.production.score_log import BIN, EFFECT, VALUE, read_log
from pipelines.production.watching import bin_words
from pipelines.workflow.artifacts.sealed import choose_model
from pipelines.workflow.workspace.paths import Workspace, shown


def decisions_on(workspace: Workspace, portfolio: str, loan_id: str) -> Iterator[str]:
    """Lines on each time that the `portfolio`'s log in the `workspace` has this `loan_id`."""
    folder = workspace.log(portfolio)
    ids = read_log(folder, ["id"]).id.dropna().drop_duplicates().astype("str")
    if (spellings := ids[is_among(ids, [loan_id])]).empty:
        raise LoanlensError(
            f"The log in {shown(folder)} has no loan {quoted(loan_id)}. To explain a loan that it "
            "lacks, name the file that holds it."
        )
    for _, record in read_log(folder, id=spellings.tolist()).iterrows():
        record = record.dropna()
        filed = f", for {record.day:%Y-%m-%d}" * (record.day.date() != record.time.date())
        yield f"\nLoan {record.id}, at {record.time:%Y-%m-%d %H:%M:%S} UTC{filed}"
        yield f"Model: {record.model} ({record.checksum})"
        if not record.is_scored:
            yield "Its row could not be scored."
            continue
        yield f"PD {record.pd:.2%}" + (f", grade {record.grade}" if "grade" in record else "")
        if "decision" in record:
            yield f"Decision: {record.decision}. The cut-off approved {record.approves}."
        yield from (f"  {n}. {words}" for n, words in enumerate(record.filter(REASONS), start=1))
        if "shadow_pd" in record:
            yield f"In the shadow, {record.shadow} gave {record.shadow_pd:.2%}."
        yield _features(workspace, portfolio, record)


def _features(workspace: Workspace, portfolio: str, record: pd.Series) -> str:
    def part(prefix: str) -> pd.Series:
        return record.filter(like=prefix).rename(lambda name: name.removeprefix(prefix))

    table = pd.DataFrame({"bin": part(BIN), "value": part(VALUE), "log-odds": part(EFFECT) / 100})
    # A refit that has been replaced or removed no longer says what its bins were.
    with suppress(LoanlensError):
        model, *_, month = record.model.split()
        chosen = choose_model(workspace, portfolio, month, model, warn=False)
        if chosen.checksum == record.checksum:
            watched, bins = chosen.policy.watched, part(BIN).items()
            table["bin"] = pd.Series({name: bin_words(watched[name])[int(n)] for name, n in bins})
    table = table.dropna(axis=1, how="all").fillna("")
    if "log-odds" not in table:
        return ""
    return str(table.sort_values("log-odds", ascending=False).to_string())


def as_given(folder: Path, loans: pd.DataFrame) -> pd.DataFrame:
    """The `pd` and any `decision` that the log in `folder` has for `loans` with `id` and `vintage`.

    It is each one's last by a model of an earlier month, which cannot have learned from it.
    """
    records = read_log(folder, ["id", "time", "model", "pd", "decision"])
    records = records.dropna(subset=["id", "pd"])
    records = records.assign(id=label_keys(records.id.astype("str")))
    keys = pd.DataFrame({"id": label_keys(loans.id.astype("str")), "granted": loans.vintage})
    both = keys.reset_index(names="row").merge(records, on="id")
    both = both[both.model.astype("str").str[-7:] < both.granted.dt.strftime("%Y-%m")]
    both = both.sort_values("time", kind="stable").drop_duplicates("row", keep="last")
    return both.set_index("row").filter(["pd", "decision"])
