"""What each kind of device can compute, and how a training on it is made to repeat."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import torch

from pipelines.models.neural.settings import TrainingSettings
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.progress import log


def for_this_machine(training: TrainingSettings) -> TrainingSettings:
    """The settings as they can be run here. A change is warned of, and a dead end is refused.

    Parameters
    ----------
    training
        The settings that were asked for.
    """
    has_mps = torch.backends.mps.is_available()
    is_shared = training.devices * training.num_nodes > 1
    if has_mps and training.accelerator != "cpu" and (training.precision == "64-true" or is_shared):
        lack, remedy = (
            ("cannot share a training", "training.devices and training.num_nodes to 1")
            if is_shared
            else ("has no float64", "training.precision to 32-true")
        )
        if training.accelerator == "gpu":
            raise LoanlensError(
                f"Apple's GPU {lack}. Set {remedy}, or training.accelerator to cpu."
            )
        log.warning(f"Apple's GPU {lack}, so the CPU trains. To use the GPU, set {remedy}.")
        training = replace(training, accelerator="cpu")
    has_gpu = has_mps or torch.cuda.is_available()
    is_on_cpu = training.accelerator == "cpu" or (training.accelerator == "auto" and not has_gpu)
    if is_on_cpu and training.precision == "16-mixed":
        log.warning(
            "A CPU cannot train in 16-mixed, so it trains in bf16-mixed, which has fewer digits. "
            "Set training.precision to bf16-mixed or 32-true."
        )
        training = replace(training, precision="bf16-mixed")
    return training


@contextmanager
def repeatable(device: torch.device) -> Iterator[None]:
    """Use CUDA's deterministic algorithms for a while. Its usual ones add up in any order.

    Parameters
    ----------
    device
        Where the training runs. Nothing changes for a CPU, or if the program has chosen already.
    """
    if device.type != "cuda" or torch.are_deterministic_algorithms_enabled():
        yield
        return
    os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")
    # An operation without such an algorithm is named in a warning, and does not stop the refit.
    torch.use_deterministic_algorithms(True, warn_only=True)
    try:
        yield
    finally:
        torch.use_deterministic_algorithms(False)
