"""Drafting a portfolio from a loan file and the few things that `init` is told about it."""

from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from pipelines.loans.features import Use
from pipelines.loans.files.cells import Wanted
from pipelines.loans.inputs import (
    InputFiles,
    Inputs,
    read_inputs,
    series_files,
    source_files,
)
from pipelines.loans.labels import is_among, match_names, require_names
from pipelines.loans.meanings.rate_units import usual_size
from pipelines.loans.panels.features import LABELS, panel_rules, with_rate_units
from pipelines.loans.panels.series import has_percent_signs
from pipelines.loans.panels.settings import Panel
from pipelines.loans.presets import PRESETS, Preset
from pipelines.loans.reading import cells_of
from pipelines.loans.source import Source
from pipelines.loans.spec import LoanSpec
from pipelines.loans.splits import Split
from pipelines.loans.tapes.settings import Tape
from pipelines.losses.settings import LossSettings
from pipelines.plumbing.errors import LoanlensError, listed, quoted
from pipelines.plumbing.progress import log
from pipelines.plumbing.sections import checked
from pipelines.production.settings import ReasonSettings
from pipelines.quality.survey import Survey, survey
from pipelines.quality.traits import protected_among, set_by_lender_among
from pipelines.workflow.init.directions import proposed_directions, with_directions
from pipelines.workflow.init.dry_run import DryRun, dry_run
from pipelines.workflow.workspace.params import Portfolio

_ROLES = ("target", "id", "borrower", "date", "event_date")
_STATUSES = {"bad", "good", "exclude"}
_LIFETIME = (
    "a loan's outcome is its status in the file, loans that are still running count as good, and "
    "the PDs have no horizon"
)
_WITHOUT = {
    "id": (["id"], "so loans are known by their row, and duplicates go unnoticed"),
    "date": (
        ["date", "event_date", "horizon", "run_off"],
        f"so the loans are undated, {_LIFETIME}",
    ),
    "event_date": (["event_date", "horizon"], f"so {_LIFETIME}"),
}
"""By a role whose column a file lacks: the keys of `outcome` that go with it, and what follows."""


def draft_portfolio(
    source: Source,
    outcome: dict[str, Any],
    *,
    preset: str | None,
    thesis: bool,
    root: Path,
    panel: dict[str, Any] | None = None,
    allow: Sequence[str] = (),
    protected: Sequence[str] = (),
    used_for: Use = "portfolio",
    tape: Tape | None = None,
) -> DryRun:
    """Draft a portfolio, then read and check its loans as the first refit will.

    Parameters
    ----------
    source, root
        Where the loans are, and the workspace in which a relative path starts.
    outcome, panel
        What the user said of those sections, which overrides what a preset says.
    preset, thesis
        A known layout, and whether to use the features of its thesis.
    allow
        Columns that are features whatever the leakage guard finds.
    protected
        Traits that are tested and not scored, beside those that their names give away.
    used_for
        "decision" leaves out the columns that the lender sets.
    tape
        One that dates the loans' defaults.
    """
    if preset is not None and preset not in PRESETS:
        raise LoanlensError(f"There is no preset {listed([preset])}, only {listed(PRESETS)}.")
    known = PRESETS[preset] if preset else None
    if known and panel and not known.panel:
        raise LoanlensError(
            f"The preset {preset} has one row a loan, and takes no panel's options."
        )
    outcome, panel = dict(outcome), ((known.panel if known else None) or {}) | (panel or {})
    if panel and "date" in outcome:
        panel["origination"] = outcome.pop("date")
    layout = checked(Panel.model_validate, panel, where="init: panel") if panel else None
    source = source.model_copy(update={"layout": known.layout}) if known else source
    split = Split(test_months=known.test_months if known else 12 if layout else 6)
    with source_files(source, root) as files:
        header = _header(files, source, (known.outcome if known else {}) | outcome)
        if known:
            outcome = _preset_outcome(known, outcome, header)
            sections = _from_preset(known, header)
        else:
            sections = _from_header(outcome, layout, header, files[0].name)
        allowed = require_names(allow, header, where=files[0].name).values()
        sections["features"] |= {"thesis": thesis, "allow": list(allowed)}
        named = require_names(protected, header, where=files[0].name).values()
        sections["features"] |= _terms(
            sections["features"]["use"], known, named, header, is_panel=bool(layout)
        )
        sections["features"]["used_for"] = used_for
        if layout:
            use = [*panel_rules(layout), *sections["features"]["use"]]
            sections["features"]["use"] = list(dict.fromkeys(use))
        content = {
            "preset": preset,
            "source": source,
            "outcome": outcome,
            "panel": layout,
            "tape": tape,
        }
        draft = checked(LoanSpec.model_validate, content | sections, where="init")
        read = [*draft.role_columns, *draft.candidates, *draft.features.protected]
        needed = draft.file_columns(
            [*read, *(draft.features.use if used_for == "decision" else [])]
        )
        needed = [name for name in needed if name not in draft.made_columns]
        require_names(needed, header, where=files[0].name)
        all_files = InputFiles(files, series_files(draft, root))
        inputs = read_inputs(all_files, draft, needed, today=date.today())
        if draft.panel:
            draft = draft.model_copy(update={"panel": _with_units(draft.panel, inputs, all_files)})
        found = survey(
            inputs.table, draft, split, others=_unread(header, needed), series=inputs.series
        )
        del inputs
        run = dry_run(_portfolio(found, split, known, header), all_files)
    if thesis:
        return run
    return with_directions(run, known.directions if known else proposed_directions(run))


def _with_units(panel: Panel, inputs: Inputs, files: InputFiles) -> Panel:
    """With each rate's unit, which a % sign decides, and the size that its series is held to."""
    rows, market = inputs.table.frame, panel.market_rate
    if panel.balance and rows[panel.balance].sum() < 0:
        raise LoanlensError(
            f"The sign of {quoted(panel.balance)} is negative. Export what is owed as positive."
        )
    if panel.rate and inputs.table.schema[panel.rate].unit == "%":
        panel = panel.model_copy(update={"rate_unit": "fraction"})
    if market and market.path:
        usual = float(f"{usual_size(inputs.series['market_rate'].all_values):.3g}") or None
        is_signed = has_percent_signs(files.series["market_rate"], market)
        changes = {"usual": usual, "unit": "fraction" if is_signed else market.unit}
        panel = panel.model_copy(update={"market_rate": market.model_copy(update=changes)})
    return with_rate_units(panel, rows, inputs.series)


def _terms(
    use: list[str],
    preset: Preset | None,
    named: Iterable[Any],
    header: list[str],
    *,
    is_panel: bool,
) -> dict[str, list[str]]:
    """The protected traits, and what the lender sets."""
    own = set_by_lender_among(use)
    if preset:
        own = [name for name in preset.set_by_lender if not _absent([name], header)]
    protected = list(dict.fromkeys([*named, *protected_among(use)]))
    return {"protected": protected, "set_by_lender": [] if is_panel else own}


def _header(files: list[Path], source: Source, outcome: dict[str, Any]) -> list[str]:
    expected = Wanted(optional=[outcome[role] for role in _ROLES if role in outcome])
    first = next(cells_of(files, source, expected), None)
    if first is None:
        raise LoanlensError(f"{files[0].name} holds no loans.")
    return list(first.frame)


def _portfolio(found: Survey, split: Split, preset: Preset | None, header: list[str]) -> Portfolio:
    start = pd.Timestamp(found.first_vintage or date.today())
    start += pd.DateOffset(months=found.spec.outcome.horizon or 0)
    labels = (preset.labels if preset else {}) | (LABELS if found.spec.kind.has_periods else {})
    names = [
        *found.spec.candidates,
        *([] if found.spec.features.thesis else found.spec.features.use),
    ]
    blanks = preset.blank_reasons if preset else {}
    return Portfolio(
        **dict(found.spec),
        first_month=f"{min(start, pd.Timestamp(date.today())):%Y-%m}",
        split=split,
        losses=_losses(preset, header),
        labels={name: labels[name] for name in names if name in labels},
        reasons=ReasonSettings(blank={name: blanks[name] for name in names if name in blanks}),
        flagged=found.flagged,
        dropped=found.dropped,
    )


def _losses(preset: Preset | None, header: list[str]) -> LossSettings:
    settings = LossSettings(**((preset.losses if preset else None) or {}))
    if absent := _absent(list(settings.column_types()), header):
        log.warning(
            f"The file lacks {listed(absent)}, so losses rest on the assumptions under `losses`."
        )
    return LossSettings() if absent else settings


def _absent(names: list[str], header: list[str]) -> list[str]:
    present = match_names(names, header)
    return [name for name in names if name not in present]


def _sources(preset: Preset, name: str) -> list[str]:
    return list(preset.derive[name]["of"]) if name in preset.derive else [name]


def _preset_outcome(preset: Preset, said: dict[str, Any], header: list[str]) -> dict[str, Any]:
    """The preset's outcome, without the roles whose columns the file lacks."""
    outcome = dict(preset.outcome)
    if preset.panel or _absent([(outcome | said)["target"]], header):
        return outcome | said
    for role, (lost, consequence) in _WITHOUT.items():
        is_presets = role in outcome and role not in said
        if is_presets and (absent := _absent(_sources(preset, outcome[role]), header)):
            log.warning(
                f"The file lacks {listed(absent)}, {consequence}. If another column has it, name "
                f"that with --{role.replace('_', '-')}."
            )
            outcome = {key: value for key, value in outcome.items() if key not in lost}
    # A status that the user has placed leaves the preset's other lists.
    placed = [label for key in _STATUSES for label in said.get(key, [])]
    for key in _STATUSES & outcome.keys():
        labels = pd.Series(outcome[key], dtype="str")
        outcome[key] = labels[~is_among(labels, placed)].tolist()
    return outcome | said


def _unread(header: list[str], needed: list[str]) -> list[str]:
    read = match_names(needed, header).values()
    return [name for name in header if name not in read]


def _from_preset(preset: Preset, header: list[str]) -> dict[str, Any]:
    use = [name for name in preset.features if not _absent(_sources(preset, name), header)]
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
