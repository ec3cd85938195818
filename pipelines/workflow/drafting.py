"""Drafting a portfolio from a loan file and the few things that `init` is told about it."""

from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from pipelines.errors import LoanlensError, listed
from pipelines.loans.files.cells import Wanted
from pipelines.loans.labels import match_names, require_names
from pipelines.loans.panels.features import LABELS, panel_rules
from pipelines.loans.panels.series import read_series
from pipelines.loans.panels.settings import Panel
from pipelines.loans.presets import PRESETS, Preset
from pipelines.loans.reading import cells_of, read_table
from pipelines.loans.source import Source
from pipelines.loans.spec import LoanSpec
from pipelines.loans.splits import Split
from pipelines.progress import log
from pipelines.quality.survey import survey
from pipelines.risk.settings import LossSettings
from pipelines.sections import checked
from pipelines.workflow.params import Portfolio
from pipelines.workflow.sources import series_files, source_files

_ROLES = ("target", "id", "date", "event_date")


def draft_portfolio(
    source: Source,
    outcome: dict[str, Any],
    *,
    preset: str | None,
    thesis: bool,
    root: Path,
    panel: dict[str, Any] | None = None,
) -> Portfolio:
    """`outcome` and `panel` hold what the user said, which overrides what a preset says."""
    if preset is not None and preset not in PRESETS:
        raise LoanlensError(f"There is no preset {listed([preset])}, only {listed(PRESETS)}.")
    known = PRESETS[preset] if preset else None
    outcome = (known.outcome if known else {}) | outcome
    if known and panel and not known.panel:
        raise LoanlensError(
            f"The preset {preset} has one row a loan, and takes no panel's options."
        )
    panel = ((known and known.panel) or {}) | (panel or {})
    if panel and "date" in outcome:
        panel["origination"] = outcome.pop("date")
    layout = checked(Panel.model_validate, panel, where="init: panel") if panel else None
    source = source.model_copy(update={"layout": known.layout}) if known else source
    split = Split(test_months=known.test_months if known else 12 if layout else 6)
    with source_files(source, root) as files:
        expected = Wanted(optional=[outcome[role] for role in _ROLES if role in outcome])
        first = next(cells_of(files, source, expected), None)
        if first is None:
            raise LoanlensError(f"{files[0].name} holds no loans.")
        header = list(first.frame)
        sections = (
            _from_preset(known, header)
            if known
            else _from_header(outcome, layout, header, first.file)
        )
        sections["features"]["thesis"] = thesis
        if layout:
            use = [*panel_rules(layout), *sections["features"]["use"]]
            sections["features"]["use"] = list(dict.fromkeys(use))
        content = {"preset": preset, "source": source, "outcome": outcome, "panel": layout}
        content |= sections
        draft = checked(LoanSpec.model_validate, content, where="init")
        needed = draft.file_columns([*draft.role_columns, *draft.candidates])
        schema = {name: column for name, column in draft.typed_columns().items() if name in needed}
        require_names(needed, header, where=first.file)
        table = read_table(files, source, schema, Wanted(needed, others=False))
    if layout:
        read_series(layout, series_files(draft, root))
    found = survey(table, draft, split, others=_unread(header, needed))

    what = "a prepayment" if layout else "a bad status"
    log.info(f"Read {found.rows:,} rows, of which {found.bads:,} have {what}.")
    if not known and found.spec.outcome.good:
        log.info(
            f"Counted as {'no event' if layout else 'good'}: {listed(found.spec.outcome.good)}."
        )
    if faults := int((table.origin.fault != "").sum()):
        log.warning(f"{faults:,} rows will go to quarantine. The first: {table.first_fault()}")
    for name, reason in found.flagged.items():
        log.warning(f"{listed([name])} {reason}. It is left out until features.allow names it.")
    start = pd.Timestamp(found.first_vintage or date.today())
    start = min(
        start + pd.DateOffset(months=draft.outcome.horizon or 0), pd.Timestamp(date.today())
    )
    labels = (known.labels if known else {}) | (LABELS if layout else {})
    return Portfolio(
        **dict(found.spec),
        first_month=f"{start:%Y-%m}",
        split=split,
        losses=_losses(known, header),
        labels={name: labels[name] for name in found.spec.candidates if name in labels},
        flagged=found.flagged,
        dropped=found.dropped,
    )


def _losses(preset: Preset | None, header: list[str]) -> LossSettings:
    settings = LossSettings(**((preset and preset.losses) or {}))
    needed = settings.column_types()
    return settings if len(match_names(needed, header)) == len(needed) else LossSettings()


def _unread(header: list[str], needed: list[str]) -> list[str]:
    read = match_names(needed, header).values()
    return [name for name in header if name not in read]


def _from_preset(preset: Preset, header: list[str]) -> dict[str, Any]:
    def is_there(name: str) -> bool:
        sources = preset.derive[name]["of"] if name in preset.derive else [name]
        return len(match_names(sources, header)) == len(sources)

    use = [name for name in preset.features if is_there(name)]
    if use and (absent := [name for name in preset.features if name not in use]):
        log.warning(f"The file lacks the preset's features {listed(absent)}; the rest are used.")
    features = {"use": use or list(preset.features)}
    return {"features": features, "derive": preset.derive, "columns": preset.columns}


def _from_header(
    outcome: dict[str, Any], panel: Panel | None, header: list[str], file: str
) -> dict[str, Any]:
    roles = [outcome[role] for role in _ROLES if role in outcome]
    roles += filter(None, [outcome.get("weights", {}).get("column")])
    if panel:
        require_names(panel.roles().values(), header, where=file)
        roles += [name for role, name in panel.roles().items() if role not in ("rate", "balance")]
    require_names(roles, header, where=file)
    if not (use := _unread(header, roles)) and not panel:
        raise LoanlensError(f"{file} has no column that could be a feature.")
    return {"features": {"use": use}}
