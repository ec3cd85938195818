import contextlib

import pytest
from dvc.repo import Repo

from pipelines import LoanlensError
from pipelines.workflow.integrations.dvc_params import respell_for_dvc, unreadable_by_dvc
from pipelines.workflow.integrations.versioning import start_repositories
from pipelines.workflow.workspace.params import read_params
from tests.support.workspaces import call

BY_HAND = """\
# Über alles
portfolios:
  2023:
    source: {path: loans.csv, as_of: &end 2023-12-31}  # the export's day
    outcome: {target: status, bad: [default], date: issued}
    labels: {1: First, false: Flag, income: Income}
    features: {use: [income]}
    models: [scorecard]
    derive:
      due: {rule: matures_between, of: [issued, term], window: [2020-06-01 00:00:00, *end]}
"""
QUOTED = """\
# Über alles
portfolios:
  "2023":
    source: {path: loans.csv, as_of: &end "2023-12-31"}  # the export's day
    outcome: {target: status, bad: [default], date: issued}
    labels: {"1": First, "False": Flag, income: Income}
    features: {use: [income]}
    models: [scorecard]
    derive:
      due: {rule: matures_between, of: [issued, term], window: ["2020-06-01 00:00:00", *end]}
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_sync_makes_a_file_written_by_hand_one_that_dvc_reads(tmp_path, encoding):
    file = tmp_path / "params.yaml"
    file.write_text(BY_HAND, encoding=encoding, newline="\r\n")
    (tmp_path / "loans.csv").touch()
    before = read_params(tmp_path).model_dump()
    assert "'portfolios.2023.source.as_of'" in unreadable_by_dvc(tmp_path)

    call(tmp_path, "sync")
    assert file.read_bytes() == QUOTED.replace("\n", "\r\n").encode()
    assert read_params(tmp_path).model_dump() == before
    assert unreadable_by_dvc(tmp_path) is None
    start_repositories(tmp_path)
    with contextlib.chdir(tmp_path), Repo() as repo:
        assert "2023-raw_loans" in repo.status()


@pytest.mark.parametrize("value", ["!!set {a, b}", "!!binary aGk=", "!!timestamp 2020-01-01"])
def test_what_quotes_cannot_mend_is_named_and_left(tmp_path, value):
    (tmp_path / "params.yaml").write_text(text := f"day: 2020-01-01\nbad: {value}\n")
    with pytest.raises(LoanlensError, match="line 2: DVC cannot read bad"):
        respell_for_dvc(tmp_path)
    assert (tmp_path / "params.yaml").read_text() == text


def test_text_that_hydra_would_expand_is_warned_of(tmp_path, messages):
    (tmp_path / "params.yaml").write_text("levels: ['???', a]\nlabel: '${x}'\n")
    respell_for_dvc(tmp_path)
    assert "in 'levels', 'label'" in messages.text


def test_a_file_in_a_code_page_is_named(tmp_path):
    (tmp_path / "params.yaml").write_text(BY_HAND, encoding="cp1252")
    with pytest.raises(LoanlensError, match="Save it as UTF-8"):
        call(tmp_path, "sync")
