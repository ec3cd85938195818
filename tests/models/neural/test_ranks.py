import copy
import os
from dataclasses import replace

import dagster as dg
import numpy as np
import pytest
import torch
from mlflow import MlflowClient

from pipelines import TLFN, DropoutNet, LoanlensError, LocalGLMnet, load
from pipelines.features.inputs import Sample
from pipelines.models.neural.distributed import on_ranks
from pipelines.models.neural.families import Bernoulli
from pipelines.models.neural.settings import TrainingSettings
from pipelines.models.neural.training import TrainingJob
from tests.support.forks import refit_aside
from tests.support.needs import ROOT
from tests.support.ranks import Observed
from tests.support.servers import free_port, running
from tests.support.workspaces import BIN, edit, run_steps, small_workspace

pytestmark = pytest.mark.slow


def job_of(model, X, y):
    """801 rows in batches of about 100, so that some shards are a row short."""
    sample = Sample.of(X[:801], y[:801])
    held = Sample.of(X[801:1202], y[801:1202])
    samples = model.adopt_features(model.fit_features(sample), sample, held)
    fit = model.new_fit()
    rows, network = fit.rows(*samples), fit.new_network(fit.shape)
    fit.start(network, rows, None)
    training = TrainingSettings(max_epochs=2, batch_size=101)
    return TrainingJob(network, rows, Bernoulli(), fit.settings, training, torch.get_rng_state())


def test_two_ranks_share_each_epoch_and_end_with_one_ranks_weights(loans, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    small = {"widths": (8, 4), "members": 2}
    models = [TLFN(**small), LocalGLMnet(**small), DropoutNet(**small, keep=1), DropoutNet(**small)]
    torch.manual_seed(0)
    lessons = [job_of(model, *loans) for model in models]
    two = replace(lessons[0].training, devices=2)
    shared = on_ranks(Observed([replace(own, training=two) for own in lessons]), two)
    for model, job, (first, second) in zip(models, lessons, shared, strict=True):
        steps = len(first[0]) // 2
        for epoch in (slice(steps), slice(steps, None)):
            seen = torch.cat(first[0][epoch] + second[0][epoch], dim=1)
            assert np.array_equal(np.sort(seen), np.sort(job.rows.train_rows))
        torch.testing.assert_close(first[1], second[1], rtol=0, atol=0)
        assert first[2][1] == second[2][1]
        if model is not models[-1]:
            torch.set_rng_state(job.random_state)
            ((alone,),) = Observed([copy.deepcopy(job)])()
            torch.testing.assert_close(first[1], alone[1], rtol=0, atol=1e-4)
            assert first[2][1][-1] == pytest.approx(alone[2][1][-1], abs=1e-5)


def test_two_torchrun_nodes_make_one_dagster_run_and_one_mlflow_run(tmp_path, book, monkeypatch):
    root = small_workspace(tmp_path, book, {".models": ["tlfn"]})
    steps = ("raw_loans", "validated_loans", "woe_features", "tlfn")
    alone = load(run_steps(root, *steps) / "models/tlfn").history_
    edit(root, {"training.num_nodes": 2})
    monkeypatch.setenv("LOANLENS_MASTER", f"127.0.0.1:{free_port()}")
    monkeypatch.setenv("GLOO_SOCKET_IFNAME", "lo")
    with running([BIN / "loanlens", "node", "--rank", "1"], cwd=root):
        refit_aside(root, variables=dict(os.environ))
    model = load(root / "refits/book/2023-12/models/tlfn")
    assert model.num_nodes == 2
    np.testing.assert_allclose(model.history_, alone, atol=1e-4)
    runs = MlflowClient(f"sqlite:///{root}/mlruns/mlflow.db").search_runs(
        ["1"], "params.num_nodes = '2'"
    )
    with dg.DagsterInstance.from_config(str(root / ".dagster")) as instance:
        assert [own.run_id for own in instance.get_runs()] == [
            own.data.tags["dagster_run"] for own in runs
        ]
    assert len(runs) == 1


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"num_nodes": 2}, "LOANLENS_MASTER"), ({"accelerator": "gpu", "devices": 64}, "GPUs")],
)
def test_ranks_that_cannot_start_are_named(loans, settings, cause):
    with pytest.raises(LoanlensError, match=cause):
        TLFN(**settings).fit(loans[0][:500], loans[1][:500])
