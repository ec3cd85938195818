"""Templates into one HTML file that needs no other. A page runs no script but its own."""

import base64
import hashlib
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from pipelines.plumbing.storage import write_text
from pipelines.plumbing.writers import write_batches


@dataclass(frozen=True)
class Report:
    page: str
    figures: dict[str, Any]
    """All that the page's tables and sentences show, as JSON."""


def rendered(template: str, **context: Any) -> str:
    """A template draws with `plots(name)`, which is that module of `report.plots`."""
    return _environment().get_template(template).render(context)


def macros(template: str) -> Any:
    """Those of the `template`, as attributes."""
    return _environment().get_template(template).module


def write_with_page(table: pd.DataFrame, out: Path, template: str, **context: Any) -> list[Path]:
    """Write the `table` to `out`. If that is a page, the `template` fills it from the `context`.

    The table then lies beside it as a spreadsheet. It gives the files.
    """
    if out.suffix.lower() not in (".html", ".htm"):
        write_batches([table], out)
        return [out]
    page = rendered(template, spreadsheet=(sheet := out.with_suffix(".xlsx")).name, **context)
    write_batches([table], sheet)
    write_text(out, page)
    return [out, sheet]


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("pipelines.report"),
        autoescape=True,
        undefined=StrictUndefined,
        lstrip_blocks=True,
    )
    environment.globals["plots"] = lambda name: import_module(f"pipelines.report.plots.{name}")
    environment.filters.update(
        sha256=lambda text: base64.b64encode(hashlib.sha256(text.encode()).digest()).decode(),
        typed=lambda value: np.format_float_positional(value, 10, trim="-"),
        from_mapping=lambda key, mapping: mapping[key],
        count=lambda value: _formatted(value, ",.0f"),
        percent=lambda value, places=2: _formatted(value, f".{places}%"),
        fixed=lambda value, places: _formatted(value, f".{places}f"),
        signed=lambda value, places: _formatted(value, f"+.{places}f"),
        amount=lambda value: _formatted(value, ",.0f" if abs(value) >= 1e5 else ",.5g"),
        span=lambda low, high, places: (
            "\u2013" if pd.isna(low) else f"{low:.{places}f} to {high:.{places}f}"
        ),
        month=lambda value: _formatted(value, "%Y-%m"),
        p_value=lambda value: (
            "<0.001" if value is not None and value < 0.001 else _formatted(value, ".3f")
        ),
    )
    return environment


def _formatted(value: Any, spec: str) -> str:
    return "\u2013" if pd.isna(value) else format(value, spec)
