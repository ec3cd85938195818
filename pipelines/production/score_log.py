"""The record of what was scored: a folder a day, and in it a Parquet file for each batch.

A file is written aside, flushed and then renamed. So writers need no lock, and a kill or a full
disk leaves no part of one.
"""

import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from pipelines.plumbing.errors import LoanlensError, described
from pipelines.plumbing.progress import log
from pipelines.plumbing.storage import replacing
from pipelines.production.scorer import Scorer, Scores

FORMAT_VERSION, LOG_VARIABLE = 1, "LOANLENS_LOG"
BIN, EFFECT, VALUE = "bin: ", "effect: ", "value: "
RESULTS = r"^(pd|smm|score|grade|stage|decision|reason(_code)?_\d)$"
_DAYS = "[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9]"


def records_of(scorer: Scorer, scores: Scores) -> pd.DataFrame:
    """What is logged of the `scorer`'s `scores`: the results, and each feature's bin and effect.

    An effect is in hundredths of log-odds, which is too coarse to give a value away.
    """
    policy, raw, columns = scorer.policy, scores.raw, dict[str, Any]()
    assert raw is not None
    assert scores.effects is not None
    effects = (100 * scorer.model.recalibration.slope * scores.effects).round().astype(np.int16)
    for name, own in zip(scorer.model.features_.features, effects.T, strict=True):
        if layout := policy.watched.get(name):
            columns[BIN + name] = layout.index(raw[name]).astype(np.int16)
        if name not in policy.protected:
            columns[EFFECT + name] = own
        if policy.monitoring.raw_values and name in raw:
            columns[VALUE + name] = raw[name].array
    details = pd.DataFrame(columns, raw.index)
    details = details.astype(dict.fromkeys(details.select_dtypes("int16"), "Int16"))
    results = scores.table.filter(regex=RESULTS).rename(columns={"smm": "pd"})
    return pd.concat([results, details.reindex(results.index)], axis=1)


@dataclass(frozen=True)
class ScoreLog:
    folder: Path
    scorer: Scorer
    shadow: Scorer | None = None
    """It is scored and logged too, and decides nothing."""
    day: date = field(default_factory=lambda: datetime.now(UTC).date())
    """Under which the records are filed. Their `time` is the real one."""

    @contextmanager
    def batch(self) -> Iterator[Callable[[Scores | str], None]]:
        """Yield a function that takes scores. When the block ends well, they are all on disk.

        In their place it takes the name of a column, for whose changed unit a file was refused.
        """
        now, writers = datetime.now(UTC), list[pq.ParquetWriter]()
        file = self.folder / str(self.day) / f"{now:%H%M%S}-{secrets.token_hex(8)}.parquet"
        with ExitStack() as stack:

            def add(scores: Scores | str) -> None:
                table = pa.Table.from_pandas(self._rows(scores, now), preserve_index=False)
                with self._refusing():
                    if not writers:
                        draft = stack.enter_context(replacing(file))
                        schema = table.schema.with_metadata({"format": str(FORMAT_VERSION)})
                        own = pq.ParquetWriter(draft, schema, write_statistics=False)
                        writers.append(stack.enter_context(own))
                    writers[0].write_table(table.cast(writers[0].schema))

            yield add
            with self._refusing():
                stack.close()
                # A log is no part of the workspace's history.
                if writers and not (ignored := self.folder / ".gitignore").exists():
                    ignored.write_text("*\n", encoding="utf-8")
        self._forget(now.date() - timedelta(self.scorer.policy.monitoring.days))

    def _rows(self, scores: Scores | str, now: datetime) -> pd.DataFrame:
        scorer, lending = self.scorer, self.scorer.policy.lending
        about = {"time": now, "model": scorer.title, "checksum": scorer.checksum}
        if isinstance(scores, str):
            refusal = {"id": pd.array([None], "str"), "is_scored": False, "refused": scores}
            return pd.DataFrame(about | refusal)
        index = scores.table.index
        about |= {
            "id": pd.Series(scores.ids, index, "str"),
            "approves": lending.in_words if lending else "",
            "is_scored": index.isin(scores.table.filter(["pd", "smm"]).dropna().index),
        }
        table = pd.concat([pd.DataFrame(about, index), records_of(scorer, scores)], axis=1)
        return table.assign(**self._shadowed(scores)) if self.shadow else table

    def _shadowed(self, scores: Scores) -> dict[str, Any]:
        assert self.shadow
        assert scores.loans is not None
        try:
            found = self.shadow.decide(scores.loans)
        except LoanlensError as error:
            log.warning(f"The shadow, {self.shadow.title}, gives no score. {error}")
            found = pd.DataFrame({"pd": [], "decision": []})
        found = found.reindex(scores.table.index, columns=["pd", "decision"])
        own = {"shadow_pd": found.pd.astype(float), "shadow_decision": found.decision.astype("str")}
        return {"shadow": self.shadow.title, **own}

    @contextmanager
    def _refusing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise LoanlensError(
                f"The log in {self.folder} cannot be written, so no score is given: "
                f"{described(error)} Make room for it, or score without it (--no-log)."
            ) from None

    def _forget(self, before: date) -> None:
        """By when a day's folder was last written to, so that a replay of old days is kept."""
        for folder in self.folder.glob(_DAYS):
            if folder.name < str(before) and _last_written(folder) < before:
                shutil.rmtree(folder, ignore_errors=True)


def _last_written(folder: Path) -> date:
    try:
        return datetime.fromtimestamp(folder.stat().st_mtime, UTC).date()
    except FileNotFoundError:
        return date.max


def read_log(
    folder: Path, columns: list[str] | None = None, *, since: str = "", **equal: Any
) -> pd.DataFrame:
    """The records in `folder` from the day `since` on, oldest first, each with its `day`.

    It has those of the `columns` that were logged. `equal` has the values that some must be among.
    """
    tables, filters = [], [(name, "in", values) for name, values in equal.items()]
    for file in folder.glob(f"{_DAYS}/*.parquet"):
        if file.parent.name < since:
            continue
        try:
            schema = pq.read_schema(file)
            if int(schema.metadata[b"format"]) > FORMAT_VERSION:
                raise LoanlensError(f"{file} has a newer format. Upgrade Loanlens.")
            names = [name for name in schema.names if columns is None or name in columns]
            table = pq.read_table(file, columns=names, filters=filters or None, partitioning=None)
        except (pa.ArrowInvalid, KeyError, TypeError):
            raise LoanlensError(f"{file} is damaged. Restore it, or move it away.") from None
        if len(table):
            tables.append(table.to_pandas().assign(day=pd.Timestamp(file.parent.name)))
    if not tables:
        return pd.DataFrame(columns=[*(columns or []), "day"])
    records = pd.concat(tables, ignore_index=True)
    records = records.reindex(columns=records.columns.union(columns or [], sort=False))
    return records.sort_values(
        records.columns.intersection(["time"]).insert(0, "day").tolist(),
        kind="stable",
        ignore_index=True,
    )
