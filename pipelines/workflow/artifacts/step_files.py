"""The files that steps hand to each other."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from pipelines.features.feature_set import FeatureSet
from pipelines.features.inputs import Sample
from pipelines.loans.inputs import Inputs
from pipelines.loans.observations import FURTHER, IMMATURE, Observations
from pipelines.loans.panels.series import Series
from pipelines.loans.stored import StoredTable, TablesOnDemand
from pipelines.models.catalog import MODELS
from pipelines.plumbing.process import release_after
from pipelines.plumbing.sections import Section
from pipelines.plumbing.storage import read_json, replacing, write_json
from pipelines.plumbing.writers import write_csv
from pipelines.quality.results import DataSummary
from pipelines.workflow.artifacts.shared_tables import TABLES, shared_table, stop_sharing
from pipelines.workflow.workspace import paths
from pipelines.workflow.workspace.params import Tuned

if TYPE_CHECKING:
    from pipelines.quality.intake import Intake


class Provenance(Section):
    files: list[str]
    sha256: str
    simulated: bool


def _read_frame(file: Path, **options: Any) -> pd.DataFrame:
    frame = pd.read_parquet(file, **options)
    # Arrow's copy of the table, which is as large again.
    pa.default_memory_pool().release_unused()
    return frame


def write_raw(folder: Path, inputs: Inputs, provenance: Provenance) -> None:
    with replacing(folder / paths.RAW) as draft:
        StoredTable.written(inputs.table.parts(), draft)
        for key, values in inputs.series.items():
            write_json(draft / "series" / f"{key}.json", values.model_dump())
        for key, rows in inputs.economy.items():
            (draft / "economy").mkdir(exist_ok=True)
            rows.to_parquet(draft / "economy" / f"{key}.parquet")
        if inputs.applications:
            StoredTable.written([inputs.applications], draft / "applications")
        write_json(draft / "source.json", provenance.model_dump())


def read_raw(folder: Path) -> tuple[Inputs, Provenance]:
    raw = folder / paths.RAW
    series = {file.stem: Series(**read_json(file)) for file in raw.glob("series/*.json")}
    beside = raw / "applications"
    applications = StoredTable(beside).whole() if beside.exists() else None
    inputs = Inputs(StoredTable(raw), series, applications, economy=read_economy(folder))
    return inputs, Provenance(**read_json(raw / "source.json"))


def read_economy(folder: Path) -> dict[str, pd.DataFrame]:
    """`Inputs.economy` of the raw loans in `folder`."""
    files = sorted((folder / paths.RAW).glob("economy/*.parquet"))
    return {file.stem: _read_frame(file) for file in files}


def write_validated(
    folder: Path, intake: "Intake", provenance: Provenance, engine: Section
) -> None:
    stop_sharing(folder)
    with replacing(folder / paths.VALIDATED) as draft:
        draft.mkdir()
        for name in TABLES:
            getattr(intake, name).to_parquet(draft / f"{name}.parquet")
        for name in intake.tables:
            release_after(len(intake.known))
            (draft / "tape").mkdir(exist_ok=True)
            intake.tables[name].to_parquet(draft / "tape" / f"{name}.parquet")
        write_json(draft.parent / paths.FIRST_ENGINE, engine.model_dump(mode="json"))
        write_json(draft / "summary.json", intake.summary.model_dump(mode="json"))
        write_json(draft / "source.json", provenance.model_dump())
    write_csv(folder / paths.QUARANTINE, intake.quarantine)


def read_of_the_tape(folder: Path) -> Mapping[str, pd.DataFrame]:
    """The tables of `Intake.tables`; none for another kind of portfolio."""
    files = sorted((folder / paths.VALIDATED).glob("tape/*.parquet"))
    return TablesOnDemand({file.stem: partial(_read_frame, file) for file in files})


def read_summary(folder: Path) -> DataSummary:
    return DataSummary.model_validate(read_json(folder / paths.VALIDATED / "summary.json"))


@dataclass(frozen=True)
class Validated(Observations):
    summary: DataSummary
    provenance: Provenance

    @property
    def borrowers(self) -> np.ndarray | None:
        return self.outcomes.borrower.to_numpy() if "borrower" in self.outcomes else None

    def sample(self, *roles: str) -> Sample:
        known, events = self.known, None
        if "event" in known:
            # One string for each kind, not for each row.
            codes, kinds = pd.factorize(known.event)
            events = kinds.to_numpy(object)[codes]
        weight = (known.weight * known.get("share", 1)).to_numpy(float)
        borrowers = known.borrower.to_numpy() if "borrower" in known else None
        whole = Sample(
            self.features, known.bad.to_numpy(float), weight, events, borrowers=borrowers
        )
        return whole.take(known.role.isin(roles).to_numpy())


def read_validated(folder: Path) -> Validated:
    validated = folder / paths.VALIDATED

    def table(name: str) -> pd.DataFrame:
        shared = shared_table(folder, name)
        return _read_frame(validated / f"{name}.parquet") if shared is None else shared

    is_old = (validated / "outcomes.parquet").exists()
    features, known, context = _tables_up_to_format_3(validated) if is_old else map(table, TABLES)
    provenance = Provenance(**read_json(validated / "source.json"))
    context = context.reindex(known.index[known.role != FURTHER]) if context.empty else context
    return Validated(features, known, context, read_summary(folder), provenance)


def _tables_up_to_format_3(validated: Path) -> tuple[pd.DataFrame, ...]:
    """Immature loans had files of their own, and format 1 kept none of them."""
    loans, outcomes, young, history, context = (
        _read_frame(file) if (file := validated / f"{name}.parquet").exists() else pd.DataFrame()
        for name in ("loans", "outcomes", "young", "history", "context")
    )
    known = outcomes.rename(columns={"split": "role"})
    if not history.empty:
        known = history.join(known.drop(columns=known.columns.intersection(history.columns)))
        known = known.fillna({"role": IMMATURE}).assign(bad=known.bad.eq(True))
    return pd.concat([loans, young], ignore_index=True) if len(young) else loans, known, context


def read_pds(folder: Path, model: str, data: Validated) -> pd.DataFrame:
    """The outcomes, which all models share, with the model's `pd`."""
    return data.outcomes.assign(**_read_frame(folder / paths.predictions_of(model), columns=["pd"]))


def read_tested(folder: Path, model: str, data: Validated) -> pd.DataFrame:
    """The test rows, with all that the model predicted of them."""
    batches = pq.ParquetFile(folder / paths.predictions_of(model), pre_buffer=False).iter_batches()
    rows = pa.Table.from_batches(
        [batch.filter(pc.field("split") == "test") for batch in batches]
    ).to_pandas()
    return rows.set_axis(data.outcomes.index[data.outcomes.split == "test"])


def write_features(target: Path, features: FeatureSet) -> None:
    tables = {name: bins.table() for name, bins in features.bins.items()}
    write_json(target / "features.json", features.model_dump(mode="json"))
    write_csv(target / "bins.csv", pd.concat(tables, names=["feature"]).reset_index(0))


def read_features(folder: Path, which: str = paths.FEATURES) -> FeatureSet:
    """By default those of the models that are delivered."""
    return FeatureSet.model_validate(read_json(folder / which / "features.json"))


def read_held_out(folder: Path, model: str, data: Validated) -> pd.DataFrame:
    """The final fit's held-out `pd`, with `bad` and the `weight` that each row was learned by."""
    file = folder / paths.held_out_of(model)
    if "share" not in pq.read_schema(file).names:
        return _read_frame(file, columns=["bad", "weight", "pd"])
    # Of a tape only the counted rows are evidence, each at its whole weight.
    held = _read_frame(file, columns=["bad", "weight", "pd", "share"])
    held["weight"] /= held.pop("share")
    return held[held.index.isin(data.history.index)]


def read_held_out_odds(file: Path) -> pd.DataFrame:
    """A fit's held-out rows, less the columns that a hybrid of it does not need.

    Parameters
    ----------
    file
        As `paths.held_out_of` names it.
    """
    names = pq.read_schema(file).names
    return _read_frame(file, columns=[name for name in names if name not in ("age", "event", "pd")])


def read_tuned(folder: Path) -> dict[str, Tuned]:
    files = {name: folder / paths.tuning_of(name) for name in MODELS}
    return {name: Tuned(**read_json(file)) for name, file in files.items() if file.exists()}
