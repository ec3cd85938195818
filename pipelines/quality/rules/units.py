"""Noticing that a column's unit has changed, as from 10.65 to 0.1065, by the size of its values."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pipelines.loans.schema import Schema
from pipelines.plumbing.errors import quoted

Scale = tuple[float, float, float]
# Units differ by 12, 100 or 1,000 times. A median moves so far for no other reason, unless it
# moves less but leaves the whole range that the column ever had.
MOST_DRIFT, _MOST_DRIFT_OUT_OF_RANGE = 30.0, 5.0
_ENOUGH_FOR_A_MEDIAN, _ENOUGH_OUT_OF_RANGE = 30, 5
_STEPS, _DECADES = 100, 30


def _sizes(values: pd.Series) -> np.ndarray:
    sizes = np.abs(values.to_numpy(float))
    return sizes[np.isfinite(sizes) & (sizes > 0)]


def scale_of(values: pd.Series) -> Scale | None:
    """The smallest, median and largest size of the values that are not zero."""
    sizes = _sizes(values)
    if len(sizes) < _ENOUGH_FOR_A_MEDIAN:
        return None
    low, middle, high = (float(f"{size:.3g}") for size in np.quantile(sizes, [0, 0.5, 1]))
    return low, middle, high


@dataclass
class SizeTally:
    """Sizes counted by column and part of the source, on a log scale and so in constant memory."""

    schema: Schema
    counts: dict[tuple[str, str], np.ndarray] = field(default_factory=dict)

    def add(self, frame: pd.DataFrame, part: str) -> None:
        for name, column in self.schema.items():
            if column.scale and column.type == "number" and name in frame:
                steps = np.log10(_sizes(frame[name])).clip(-_DECADES, _DECADES) + _DECADES
                cells = (steps * _STEPS).round().astype(int)
                counts = np.bincount(cells, minlength=2 * _DECADES * _STEPS + 1)
                self.counts[name, part] = self.counts.get((name, part), 0) + counts

    def drifts(self) -> pd.DataFrame:
        """Each `column` and part whose `drift` is above MOST_DRIFT, with a `message`."""
        rows = []
        for (name, part), counts in self.counts.items():
            low, usual, high = self.schema[name].scale or (0, 0, 0)
            size = 10 ** (counts.cumsum().searchsorted(counts.sum() / 2) / _STEPS - _DECADES)
            drift, is_outside = max(size / usual, usual / size), not low / 1.1 <= size <= high * 1.1
            if counts.sum() >= _ENOUGH_FOR_A_MEDIAN:
                drift *= MOST_DRIFT / _MOST_DRIFT_OUT_OF_RANGE if is_outside else 1
            elif counts.sum() < _ENOUGH_OUT_OF_RANGE or not is_outside:
                continue
            if drift <= MOST_DRIFT:
                continue
            message = (
                f"In {part}, {quoted(name)} is typically {_about(size)} where it has been "
                f"{_about(usual)}: its unit seems to have changed."
            )
            rows.append((name, drift, message))
        return pd.DataFrame(rows, columns=["column", "drift", "message"]).astype({"drift": float})


def _about(size: float) -> str:
    return f"{float(f'{size:.2g}'):,.10g}"
