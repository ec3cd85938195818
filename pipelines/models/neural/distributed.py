"""Running one training on several ranks, each in a process of its own.

Left to itself, Lightning would start each rank by running the whole program again: a second Dagster
run, a second MLflow run and a second writer. Here only the training is shared out. Rank 0 reads it
from a file, hands it to the others, and writes the result back.
"""

import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TypeVar

import psutil

from pipelines.models.neural.settings import TrainingSettings
from pipelines.plumbing.errors import LoanlensError

T = TypeVar("T")
MASTER_ENV = "LOANLENS_MASTER"
_GLOO, _NCCL = "GLOO_SOCKET_IFNAME", "NCCL_SOCKET_IFNAME"
_RANK = ("-m", "pipelines.models.neural.distributed")


def torchrun(master: str, *, nodes: int, node: int, devices: int) -> list[str]:
    host, _, port = master.rpartition(":")
    if not (host and port.isdigit()):
        raise LoanlensError(
            f"Training on {nodes} nodes needs the first one's host:port in {MASTER_ENV}. Set it on "
            "every machine, or set training.num_nodes to 1."
        )
    options = {"nnodes": nodes, "node-rank": node, "nproc-per-node": devices}
    flags = options | {"master-addr": host, "master-port": port}
    launcher = [sys.executable, "-P", "-m", "torch.distributed.run"]
    return [*launcher, *(f"--{key}={value}" for key, value in flags.items()), *_RANK]


def on_ranks(work: Callable[[], T], training: TrainingSettings) -> T:
    """Call `work` on every rank, and return what rank 0 gives."""
    import torch

    devices, gpus = training.devices, torch.cuda.device_count()
    if (
        training.accelerator == "gpu" or (training.accelerator == "auto" and gpus)
    ) and gpus < devices:
        remedy = f"Lower it to {gpus}, or set" if gpus else "Set"
        raise LoanlensError(
            f"training.devices is {devices}, but this machine has {gpus} GPUs. {remedy} "
            "training.accelerator to cpu."
        )
    with tempfile.TemporaryDirectory(prefix="loanlens-") as scratch:
        folder = Path(scratch)
        torch.save((work, training), folder / "work")
        commands: list[tuple[list[str], dict[str, int]]]
        if training.num_nodes > 1:
            master = os.environ.get(MASTER_ENV, "")
            commands = [(torchrun(master, nodes=training.num_nodes, node=0, devices=devices), {})]
        else:
            # They meet through a file and talk over loopback, so nothing listens on the network.
            common = {"WORLD_SIZE": devices, "LOCAL_WORLD_SIZE": devices, "GROUP_RANK": 0}
            commands = [
                ([sys.executable, "-P", *_RANK], common | {"RANK": rank, "LOCAL_RANK": rank})
                for rank in range(devices)
            ]
        _run(commands, folder)
        result = torch.load(folder / "result", weights_only=False)
    if isinstance(result, LoanlensError):
        raise result
    return result


def _run(commands: list[tuple[list[str], dict[str, int]]], folder: Path) -> None:
    with (folder / "log").open("wb") as log, ExitStack() as stack:
        processes = []
        for command, variables in commands:
            environment = os.environ | {key: str(value) for key, value in variables.items()}
            process = subprocess.Popen(
                [*command, str(folder)],
                env=environment,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
            )
            processes.append(stack.enter_context(process))
            stack.callback(process.terminate)
        while None in (codes := [process.poll() for process in processes]) and not any(codes):
            time.sleep(0.05)
    if any(codes):
        lines = (folder / "log").read_text(encoding="utf-8", errors="replace").splitlines()
        cause = next((line for line in lines if "Error" in line), "It was killed.")
        raise LoanlensError(
            f"A training rank stopped. {cause.strip()[:300]}\nRun it again, or set "
            "training.devices and training.num_nodes to 1 to train in one process."
        )


def network_variables(given: Mapping[str, str], *, is_one_machine: bool) -> dict[str, str]:
    """The variables to add so that Gloo (CPUs) and NCCL (GPUs) use the same network interface.

    Parameters
    ----------
    given
        The environment. A variable that it has is left as it is.
    is_one_machine
        Whether all ranks are on this machine. They then talk over loopback.
    """
    interfaces = psutil.net_if_addrs()
    # NCCL's variable can also be a list or a pattern, which Gloo would not understand.
    chosen = given.get(_GLOO) or given.get(_NCCL, "").removeprefix("=")
    if is_one_machine:
        chosen = next(
            (
                name
                for name, addresses in interfaces.items()
                if any(entry.address == "127.0.0.1" for entry in addresses)
            ),
            "",
        )
    if chosen not in interfaces:
        return {}
    # Without the sign, NCCL takes eth1 to mean eth10 as well.
    wanted = {_GLOO: chosen, _NCCL: f"={chosen}"}
    return {name: value for name, value in wanted.items() if name not in given}


def _end_with_parent(pipe: int) -> None:
    while os.read(pipe, 1):
        pass
    os._exit(1)


def _take_part(folder: Path | None) -> None:
    import torch
    from torch import distributed

    if folder:
        # On Windows, loading a library can wait for ever on a standard input that is being read.
        pipe = os.dup(0)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        threading.Thread(target=_end_with_parent, args=(pipe,), daemon=True).start()
    rank, world, meeting = int(os.environ["RANK"]), int(os.environ["WORLD_SIZE"]), "env://"
    if folder and "TORCHELASTIC_RUN_ID" not in os.environ:
        meeting = (folder / "meeting").as_uri()
        os.environ.update(MASTER_ADDR="127.0.0.1", MASTER_PORT="0")
    os.environ.update(network_variables(os.environ, is_one_machine=meeting != "env://"))
    has_nccl = torch.cuda.is_available() and distributed.is_nccl_available()
    backend = "cpu:gloo,cuda:nccl" if has_nccl else "gloo"
    distributed.init_process_group(backend, meeting, world_size=world, rank=rank)
    parcel: list[Any] = [None, None]
    if folder and rank == 0:
        parcel = list(torch.load(folder / "work", weights_only=False))
    distributed.broadcast_object_list(parcel)
    work, training = parcel
    torch.set_num_threads(training.threads)
    try:
        result = work()
    except LoanlensError as error:
        result = error
    if folder and rank == 0:
        torch.save(result, folder / "result")
    distributed.barrier()
    distributed.destroy_process_group()


if __name__ == "__main__":
    from pipelines.plumbing.process import tune_process

    tune_process()
    _take_part(Path(sys.argv[1]) if sys.argv[1:] else None)
