"""No GPU is needed: these check the choices that are made before one is used."""

import psutil
import pytest
import torch

from pipelines import TLFN, LoanlensError
from pipelines.models.neural.devices import for_this_machine, repeatable
from pipelines.models.neural.distributed import network_variables
from pipelines.models.neural.settings import TrainingSettings


def test_half_precision_on_a_cpu_says_what_it_becomes(loans, messages):
    X, y = loans[0][["utilisation"]][:500], loans[1][:500]
    small = {"max_epochs": 1, "members": 2, "widths": (4,)}
    advised = TLFN(precision="bf16-mixed", **small).fit(X, y)
    assert "16-mixed" not in messages.text
    assert TLFN(precision="16-mixed", **small).fit(X, y).history_.equals(advised.history_)
    assert "Set training.precision to bf16-mixed" in messages.text


@pytest.mark.parametrize("lacking", [{"precision": "64-true"}, {"devices": 2}])
def test_what_apples_gpu_lacks_is_left_to_the_cpu_or_refused(monkeypatch, messages, lacking):
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    assert for_this_machine(TrainingSettings(accelerator="gpu")).accelerator == "gpu"
    assert for_this_machine(TrainingSettings(accelerator="auto", **lacking)).accelerator == "cpu"
    assert "so the CPU trains" in messages.text
    with pytest.raises(LoanlensError, match=f"Set training.{next(iter(lacking))}"):
        for_this_machine(TrainingSettings(accelerator="gpu", **lacking))


def test_cuda_is_deterministic_only_while_it_trains(monkeypatch):
    monkeypatch.setenv("CUBLAS_WORKSPACE_CONFIG", ":16:8")
    for device, expected in {"cuda": True, "cpu": False}.items():
        with repeatable(torch.device(device)):
            assert torch.are_deterministic_algorithms_enabled() == expected
        assert not torch.are_deterministic_algorithms_enabled()


def test_gloo_and_nccl_use_one_interface():
    gloo, nccl = "GLOO_SOCKET_IFNAME", "NCCL_SOCKET_IFNAME"
    alone = network_variables({}, is_one_machine=True)
    name = alone[gloo]
    assert "127.0.0.1" in [entry.address for entry in psutil.net_if_addrs()[name]]
    assert alone[nccl] == f"={name}"
    assert network_variables({gloo: name}, is_one_machine=False) == {nccl: f"={name}"}
    assert network_variables({nccl: name}, is_one_machine=False) == {gloo: name}
    assert network_variables({nccl: "^docker"}, is_one_machine=False) == {}
