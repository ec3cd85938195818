"""A refit's frozen inputs: copies of its files, and its settings with every default filled in."""

import platform
import shutil
from datetime import date
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from pipelines import __version__
from pipelines.loans.inputs import InputFiles
from pipelines.models.neural.settings import TuningSettings
from pipelines.plumbing.storage import sha256
from pipelines.workflow.workspace import paths
from pipelines.workflow.workspace.params import Params, Refit, Tuned, read_params
from pipelines.workflow.workspace.yaml_files import styled, write_yaml

_LIBRARIES = "numpy pandas scipy scikit-learn glum torch lightning great-expectations"


def library_versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "loanlens": __version__}
    return versions | {name: version(name) for name in _LIBRARIES.split()}


def basis_of(params: Params, portfolio: str, files: InputFiles, root: Path) -> list[object]:
    """The settings and data that a refit's results rest on."""
    vectors = params.word_vectors(portfolio)
    return [params.for_results(portfolio), files.sha256, vectors and sha256(root / vectors)]


def frozen_basis(folder: Path) -> list[object]:
    """`basis_of`, as it was when the refit in `folder` was frozen."""
    params = read_params(folder)
    portfolio = params.choose(None)
    vectors = params.word_vectors(portfolio) and sha256(folder / paths.VECTORS)
    return [params.for_results(portfolio), params.refit and params.refit.data_sha256, vectors]


def copy_inputs(files: InputFiles, vectors: Path | None, folder: Path, month: str) -> Refit:
    """Copy them to the folder's source/, and give the record of a refit from them."""
    copies = files.copy_to(folder / paths.SOURCE)
    if vectors:
        shutil.copyfile(vectors, folder / paths.VECTORS)
    return Refit(
        month=month,
        today=date.today(),
        files=[file.name for file in copies.loans],
        series={key: file.name for key, file in copies.series.items()},
        data_sha256=copies.sha256,
        versions=library_versions(),
    )


def write_frozen(
    folder: Path, params: Params, portfolio: str, refit: Refit, **changes: object
) -> None:
    """Write the folder's params.yaml, with those changes to the refit's record."""
    refit = refit.model_copy(update=changes)
    frozen = params.model_copy(update={"refit": refit}).in_full(portfolio)
    heading = f"Frozen for the refit of {refit.month}. An edit here is no longer that refit."
    write_yaml(folder / paths.PARAMS_FILE, styled(frozen), heading=heading)


def earlier_tuning(
    refits: list[Path], tuning: TuningSettings | None, month: str
) -> dict[str, Tuned]:
    """Each network's last result in these earlier refits, unless a new search is due."""
    found: dict[str, Tuned] = {}
    for folder in refits if tuning else []:
        earlier = read_params(folder).refit
        found |= earlier.tuned if earlier else {}
    if not (tuning and tuning.every):
        return found
    due = str(pd.Period(month) - tuning.every)
    return {name: tuned for name, tuned in found.items() if str(tuned.month) > due}
