"""The figures of a report as JSON."""

import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel


def plain(value: Any) -> Any:
    """Tables become lists of rows, and a blank or an infinity null.

    A field that is only there to be drawn has `repr=False`, and is left out.
    """
    match value:
        case pd.DataFrame():
            is_numbered = value.index.name is None and value.index.dtype.kind == "i"
            table = value if is_numbered else value.reset_index(allow_duplicates=True)
            rows = table.itertuples(index=False)
            return [plain(dict(zip(table, row, strict=True))) for row in rows]
        case BaseModel():
            return plain(dict(value))
        case Mapping() | pd.Series():
            return {str(key): plain(item) for key, item in value.items()}
        case list() | tuple() | np.ndarray():
            return [plain(item) for item in value]
    if is_dataclass(value):
        derived = [name for name, part in vars(type(value)).items() if isinstance(part, property)]
        names = [*(field.name for field in fields(value) if field.repr), *derived]
        return plain({name: getattr(value, name) for name in names})
    if pd.isna(value):
        return None
    if isinstance(value, date):
        return f"{value:%Y-%m-%d}"
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and math.isinf(value) else value
