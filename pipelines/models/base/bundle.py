"""A saved model: one JSON file and one safetensors file. Nothing in it is code."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy

from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.storage import read_json, replacing, write_json

FORMAT_VERSION = 4
_DESCRIPTION, _WEIGHTS = "model.json", "weights.safetensors"


@dataclass(frozen=True)
class Bundle:
    model: str
    settings: dict[str, Any]
    features: dict[str, Any]
    state: dict[str, Any]
    weights: dict[str, np.ndarray]
    recalibration: dict[str, Any] | None = None
    classes: list[int] | None = None
    """The labels of a good and of a bad loan, if they are not 0 and 1."""
    format_version: int = FORMAT_VERSION


def write_bundle(bundle: Bundle, folder: Path) -> None:
    if folder.exists() and not (folder.is_dir() and _holds_only_a_bundle(folder)):
        raise LoanlensError(f"{folder} exists and is not a saved model. Choose a new folder.")
    weights = safetensors.numpy.save(
        {k: np.ascontiguousarray(v) for k, v in bundle.weights.items()}
    )
    content = {name: value for name, value in vars(bundle).items() if name != "weights"}
    with replacing(folder.resolve()) as draft:
        draft.mkdir()
        (draft / _WEIGHTS).write_bytes(weights)
        version = content.pop("format_version")
        header = {"format_version": version, "checksum": _checksum(content, weights)}
        write_json(draft / _DESCRIPTION, header | content)


def read_bundle(folder: Path) -> Bundle:
    """In the format in which it was saved."""
    if not (folder / _DESCRIPTION).is_file():
        raise LoanlensError(f"{folder} is not a saved model: it has no {_DESCRIPTION}.")
    damaged = LoanlensError(
        f"The model in {folder} is damaged: its files are not the ones that were saved. "
        "Restore it with `dvc checkout`, or fit it again."
    )
    try:
        content = dict(read_json(folder / _DESCRIPTION))
        version = content.pop("format_version")
        is_newer = version > FORMAT_VERSION
    except (ValueError, KeyError, TypeError):
        raise damaged from None
    if is_newer:
        raise LoanlensError(
            f"The model in {folder} has format {version}, and this version of Loanlens reads up to "
            f"format {FORMAT_VERSION}. Upgrade Loanlens."
        )
    weights = (folder / _WEIGHTS).read_bytes() if (folder / _WEIGHTS).is_file() else b""
    if content.pop("checksum", None) != _checksum(content, weights):
        raise damaged
    return Bundle(**content, weights=safetensors.numpy.load(weights), format_version=version)


def nested(part: str, weights: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """One part's weights, named so that they can lie beside another's."""
    return {f"{part}/{name}": values for name, values in weights.items()}


def part_of(part: str, weights: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    prefix = f"{part}/"
    return {name.removeprefix(prefix): v for name, v in weights.items() if name.startswith(prefix)}


def _holds_only_a_bundle(folder: Path) -> bool:
    return {file.name for file in folder.iterdir()} <= {_DESCRIPTION, _WEIGHTS}


def _checksum(content: dict[str, Any], weights: bytes) -> str:
    """Of the content and not of its text, which git may give other line ends."""
    return hashlib.sha256(json.dumps(content).encode() + weights).hexdigest()


def checksum_of(folder: Path) -> str:
    """What tells one saved model from every other."""
    return str(read_json(folder / _DESCRIPTION)["checksum"])
