import os
import random
import shutil
import socket
import time

import dagster as dg
import pytest

from pipelines import LoanlensError
from tests.support.breaks import book_with_break
from tests.support.forks import finish, start_refit
from tests.support.workspaces import (
    call,
    edit,
    refit_month,
    run,
    run_steps,
    small_workspace,
    snapshot,
    stored,
    with_mlflow_tables,
)

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("failures")]
FIRST, NEXT = "2022-12", "2023-01"


def refit(root, month=NEXT, **options):
    return finish(*start_refit(root, month=month, **options))


def scores(root):
    call(root, "score", "few.csv", "--out", "scores.csv")
    return (root / "scores.csv").read_text()


@pytest.fixture(scope="module")
def calm(tmp_path_factory):
    """A workspace with a champion, its scores, and the next month's metrics, time and scores."""
    root = small_workspace(tmp_path_factory.mktemp("calm") / "first", book_with_break(loans=12_000))
    book_with_break(loans=20).to_csv(root / "few.csv")
    assert refit(with_mlflow_tables(root), FIRST)[0] == 0
    later = shutil.copytree(root, root.with_name("later"), ignore=shutil.ignore_patterns("mlruns"))
    with_mlflow_tables(later)
    start = time.monotonic()
    assert refit(later)[0] == 0
    seconds = time.monotonic() - start
    return root, scores(root), stored(later, f"{NEXT}/metrics.json"), seconds, scores(later)


@pytest.fixture
def root(calm, tmp_path):
    copy = shutil.copytree(calm[0], tmp_path / "copy", ignore=shutil.ignore_patterns("mlruns"))
    return with_mlflow_tables(copy)


def assert_the_champion_scores(root, calm):
    """The next month refreshes it, but only once that month is whole."""
    month = stored(root, "champion.json")["month"]
    assert scores(root) == {FIRST: calm[1], NEXT: calm[4]}[month]


def assert_recovers(root, calm):
    assert_the_champion_scores(root, calm)
    code, output = refit(root)
    assert code == 0, output
    assert stored(root, f"{NEXT}/metrics.json") == calm[2]
    assert snapshot(root / "refits/book" / FIRST) == snapshot(calm[0] / "refits/book" / FIRST)
    assert list(root.glob("refits/book/.*")) == []
    return output


def test_eight_kills_lose_nothing(root, calm):
    """Half of them hit a replacement of the champion's own month."""
    draw, kills = random.Random(0), 0
    while kills < 8:
        options = {"month": FIRST if kills % 2 else NEXT, "replace": True}
        process, pipe = start_refit(root, **options)
        process.join(draw.uniform(0, 0.8 * calm[3]))
        process.kill()
        code, output = finish(process, pipe)
        assert code in (0, -9), output
        kills += code == -9
        assert_the_champion_scores(root, calm)
    for month in (FIRST, NEXT):
        assert refit(root, month, replace=True)[0] == 0
    assert stored(root, f"{FIRST}/metrics.json") == stored(calm[0], f"{FIRST}/metrics.json")
    assert (stored(root, f"{NEXT}/metrics.json"), scores(root)) == (calm[2], calm[4])
    assert "up to date" in run(root, "dvc", "status", f"refits/book/{NEXT}/dvc.yaml")
    with dg.DagsterInstance.from_config(str(root / ".dagster")) as instance:
        assert dg.DagsterRunStatus.STARTED not in {own.status for own in instance.get_runs()}


def test_an_unreachable_tracking_server_and_a_disk_that_takes_no_more(root, calm, webhook):
    hook = {"LOANLENS_WEBHOOK_URL": os.environ["LOANLENS_WEBHOOK_URL"]}
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        server = {"MLFLOW_TRACKING_URI": f"http://127.0.0.1:{deaf.getsockname()[1]}"}
        code, output = refit(
            root, variables=hook | server | {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0"}
        )
    assert (code, "MLflow cannot be reached" in output) == (1, True)
    assert [(body["event"], body["month"]) for body in webhook] == [("failed run", NEXT)]
    code, output = refit(root, largest_file=200_000)
    assert (code, "Traceback" in output) == (1, False), output
    assert scores(root) == calm[1]
    assert "0 dropped (finished earlier)" in assert_recovers(root, calm)


def test_a_seal_and_its_decision_are_on_disk_when_they_are_announced(root, monkeypatch):
    flushed, fsync = set(), os.fsync

    def watched(descriptor):
        flushed.add(os.fstat(descriptor).st_ino)
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", watched)
    cached = set((root / ".dvc/cache/files").glob("*/*/*"))
    refit_month(root, NEXT)
    book, cached = root / "refits/book", set((root / ".dvc/cache/files").glob("*/*/*")) - cached
    decided = [book / "champion.json", book / "decisions", book / f"decisions/{NEXT}.json"]
    wanted = [book, book / NEXT, *(book / NEXT).rglob("*"), *decided, *cached]
    assert cached
    assert [path for path in wanted if path.stat().st_ino not in flushed] == []


def test_the_champion_scores_while_its_replacement_is_half_in_place(root, calm):
    (root / "refits/book" / FIRST).rename(root / f"refits/book/.{FIRST}.former")
    assert scores(root) == calm[1]
    assert refit(root, FIRST)[0] == 0
    assert snapshot(root / "refits/book" / FIRST) == snapshot(calm[0] / "refits/book" / FIRST)


def test_two_refits_of_one_month_at_once(root, calm):
    other = start_refit(root, month=NEXT)
    # Without the command's own lock, as a run from Dagster's UI.
    refit_month(root, NEXT)
    assert finish(*other)[0] == 0
    assert_recovers(root, calm)


def test_a_loss_that_is_no_number_fails_the_step(root, calm):
    edit(root, {".models": ["tlfn"], "models.tlfn.learning_rate": 1e30})
    with pytest.raises(LoanlensError, match="stopped being a number"):
        refit_month(root, NEXT)
    assert scores(root) == calm[1]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"intercept": -', '"intercept": ', "is damaged"),
        ('"format_version": ', '"format_version": 9', "Upgrade"),
    ],
)
def test_a_damaged_or_newer_champion_is_refused_by_name(root, old, new, cause):
    file = root / f"refits/book/{FIRST}/models/scorecard/model.json"
    file.write_text(file.read_text().replace(old, new))
    with pytest.raises(LoanlensError, match=f"{FIRST}/models/scorecard .*{cause}"):
        scores(root)


def test_a_refit_that_another_version_began_is_started_again_and_not_continued(workspace):
    edit(run_steps(workspace, "raw_loans"), {"refit.versions.loanlens": "0.3.0"})
    with pytest.raises(LoanlensError, match=r"begun by Loanlens 0\.3\.0"):
        run_steps(workspace, "validated_loans")
    assert (run_steps(workspace) / "validated").exists()
