"""Drafting a portfolio from a loan file and the few things that `init` is told about it."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from pipelines.loans.files.cells import Wanted
from pipelines.loans.inputs import InputFiles, Inputs, read_inputs, series_files, source_files
from pipelines.loans.labels import is_among, match_names, require_names
from pipelines.loans.meanings.settling import settled
from pipelines.loans.panels.features import LABELS as PANEL_LABELS
from pipelines.loans.panels.features import panel_rules
from pipelines.loans.panels.settings import Panel
from pipelines.loans.presets import PRESETS, Preset
from pipelines.loans.reading import cells_of, files_of
from pipelines.loans.schema import FileFormat
from pipelines.loans.source import Source
from pipelines.loans.spec import LoanSpec
from pipelines.loans.splits import Split
from pipelines.loans.tapes.behaviour_names import behaviour_directions, usual_behaviour
from pipelines.losses.settings import LossSettings
from pipelines.plumbing.errors import LoanlensError, listed
from pipelines.plumbing.progress import log
from pipelines.plumbing.sections import checked
from pipelines.production.settings import ReasonSettings
from pipelines.quality.identifiers import likely_borrower, likely_id, require_one_row_a_loan
from pipelines.quality.leaks.signs import known_leaks
from pipelines.quality.rules.units import scale_of
from pipelines.quality.survey import Survey, survey
from pipelines.quality.traits import protected_among, set_by_lender_among
from pipelines.workflow.init.dry_run import DryRun, dry_run, proposed_directions, with_directions
from pipelines.workflow.init.loss_drafting import (
    drafted_economy,
    drafted_losses,
    of_the_calendar,
    with_lending,
)
from pipelines.workflow.init.tape_drafting import drafted_tape
from pipelines.workflow.workspace.params import Portfolio

_TAPE_FEATURES = ("balance", "limit", "rate", "term", "status", "arrears")
_ROLES = ("target", "id", "borrower", "date", "event_date")
_COLUMNS = {"exposure", "rate", "term", "loss", "closed_date", "region", "ltv"}
_OF_THE_MONTH = "of the economy, which is given with --economy"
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


@dataclass(frozen=True)
class _Header:
    """A file's column names, which a user or a preset may spell a little differently."""

    file: str
    names: list[str]

    def require(self, names: Iterable[str]) -> dict[str, Any]:
        """For each of the `names`, the file's spelling."""
        return require_names(names, self.names, where=self.file)

    def lacks(self, *names: str) -> list[str]:
        present = match_names(names, self.names)
        return [name for name in names if name not in present]

    def without(self, names: list[str]) -> list[str]:
        taken = match_names(names, self.names).values()
        return [name for name in self.names if name not in taken]


def draft_portfolio(
    source: Source,
    outcome: dict[str, Any],
    features: dict[str, Any],
    *,
    root: Path,
    preset: str | None = None,
    panel: dict[str, Any] | None = None,
    tape: dict[str, Any] | None = None,
    losses: dict[str, Any] | None = None,
    economy: dict[str, Any] | None = None,
) -> DryRun:
    """Draft a portfolio, then read and check its loans as the first refit will.

    Parameters
    ----------
    source, root
        Where the loans are, and the workspace in which a relative path starts.
    outcome, features, panel, tape, losses, economy
        What the user said of those sections, which overrides what a preset says.
    preset
        A known layout.
    """
    known, losses, economy = _preset(preset, panel), losses or {}, economy or {}
    if known:
        written = {"layout": known.layout, "currency": source.currency or known.currency}
        source = source.model_copy(update=written)
    outcome, panel = dict(outcome), ((known.panel if known else None) or {}) | (panel or {})
    if panel and "date" in outcome:
        panel["origination"] = outcome.pop("date")
    split = Split(test_months=known.test_months if known else 12 if panel else 6)
    with source_files(source, root) as loans:
        content: dict[str, Any] = {"preset": preset, "source": source}
        header = _header(loans, source, (known.outcome if known else {}) | outcome)
        content["economy"] = {"files": economy.get("files", [])}
        if panel:
            content["panel"] = checked(Panel.model_validate, panel, where="init: panel")
        if tape:
            content["tape"] = layout = drafted_tape(loans, source, tape, outcome["id"], root=root)
            if table := layout.applications:
                joined = _header(files_of(table.path, table, base=root), table, {})
                header = _Header(header.file, [*header.lacks(*joined.names), *header.names])
        if known:
            content |= _from_preset(known, header)
            content["outcome"] = _preset_outcome(known, outcome, header)
        else:
            content["outcome"] = outcome
            content["features"] = {"use": _without_roles(content, header)}
        draft = _with_terms(content, features, known, header)

        read = [*draft.role_columns, *draft.valued_columns, *draft.features.protected]
        losses, economy = (_spelled(said, header) for said in (losses, economy))
        read += [said[role] for said in (losses, economy) for role in said.keys() & _COLUMNS]
        if known and economy.get("files"):
            read += [name for name in known.columns if not header.lacks(name)]
        needed = draft.file_columns([*read, *draft.with_features(used_for="portfolio").candidates])
        needed = [name for name in needed if name not in draft.made_columns]
        header.require(needed)
        files = InputFiles(loans, series_files(draft, root))
        inputs = read_inputs(files, draft, needed, today=date.today())
        draft = _with_ids(settled(draft, inputs, files), inputs)
        dropped = _left_out(draft, inputs, header.without(needed))
        unused = [*dropped.get("a date", []), *dropped.get(_OF_THE_MONTH, [])]
        draft = draft.with_features(use=[n for n in draft.features.use if n not in unused])
        found = survey(inputs.in_signs_of(draft), draft, split)
        portfolio = _portfolio(found, dropped, split, known)
        portfolio = _with_losses(portfolio, inputs, _preset_losses(known, header) | losses, economy)
        portfolio = with_lending(portfolio, inputs, known.lending if known else {})
        del inputs
        run = dry_run(portfolio, files)
    if draft.features.thesis:
        return run
    if draft.tape and draft.kind.has_snapshots:
        return with_directions(run, behaviour_directions(draft.tape))
    return with_directions(run, known.directions if known else proposed_directions(run))


def _preset(name: str | None, panel: dict[str, Any] | None) -> Preset | None:
    if name is not None and name not in PRESETS:
        raise LoanlensError(f"There is no preset {listed([name])}, only {listed(PRESETS)}.")
    if name and panel and not PRESETS[name].panel:
        raise LoanlensError(f"The preset {name} has one row a loan, and takes no panel's options.")
    return PRESETS[name] if name else None


def _header(files: list[Path], form: FileFormat, outcome: dict[str, Any]) -> _Header:
    expected = Wanted(optional=[outcome[role] for role in _ROLES if role in outcome])
    if (first := next(cells_of(files, form, expected), None)) is None:
        raise LoanlensError(f"{files[0].name} holds no loans.")
    return _Header(files[0].name, list(first.frame))


def _without_roles(content: dict[str, Any], header: _Header) -> list[str]:
    """The features that a panel or a tape gives, and the columns without another role."""
    outcome, panel, tape = content["outcome"], content.get("panel"), content.get("tape")
    roles = [outcome[role] for role in _ROLES if role in outcome]
    roles += filter(None, [outcome.get("weights", {}).get("column")])
    computed: list[str] = []
    if panel:
        computed, terms = list(panel_rules(panel)), panel.roles()
        roles += [name for role, name in terms.items() if role not in ("rate", "balance")]
    if tape and not tape.file:
        computed, terms = usual_behaviour(tape), tape.roles()
        roles += [name for role, name in terms.items() if role not in _TAPE_FEATURES]
    header.require(roles)
    if not (use := list(dict.fromkeys([*computed, *header.without(roles)]))):
        raise LoanlensError(f"{header.file} has no column that could be a feature.")
    return use


def _with_terms(
    content: dict[str, Any], said: dict[str, Any], preset: Preset | None, header: _Header
) -> LoanSpec:
    """The draft, with what is allowed, what is protected and what the lender sets."""
    use = content["features"]["use"]
    allowed = list(header.require(said.get("allow", [])).values())
    named = header.require(said.get("protected", [])).values()
    terms = {"allow": allowed, "protected": list(dict.fromkeys([*named, *protected_among(use)]))}
    features = {"use": use} | said | terms
    draft = checked(LoanSpec.model_validate, content | {"features": features}, where="init")
    set_later = set_by_lender_among(use)
    if preset:
        set_later = [name for name in preset.set_by_lender if not header.lacks(name)]
    if draft.kind.repeats_loans:
        own = usual_behaviour(draft.tape) if draft.tape else draft.own_features
        return draft.with_features(use=list(dict.fromkeys([*own, *use])))
    return draft.with_features(set_by_lender=set_later)


def _with_ids(draft: LoanSpec, inputs: Inputs) -> LoanSpec:
    """With the columns that name the loan and its borrower, where the user did not."""
    if draft.preset or draft.kind.has_periods:
        return draft
    frame, use = inputs.table.frame, draft.features.use
    loan_id, borrower = draft.outcome.id or likely_id(frame.filter(use)), draft.outcome.borrower
    if not (borrower or draft.kind.has_snapshots):
        require_one_row_a_loan(frame, loan_id)
    for table in filter(None, (inputs.table, inputs.applications)):
        loans = table.frame.drop_duplicates(loan_id) if loan_id else table.frame
        borrower = borrower or likely_borrower(loans.filter(use))
    outcome = draft.outcome.model_copy(update={"id": loan_id, "borrower": borrower})
    draft = draft.with_features(use=[name for name in use if name not in (loan_id, borrower)])
    return draft.model_copy(update={"outcome": outcome})


def _left_out(draft: LoanSpec, inputs: Inputs, unread: list[str]) -> dict[str, list[str]]:
    """By reason, the columns that need no survey."""
    found = {}
    if draft.preset:
        late = known_leaks(unread, draft.preset)
        others = [name for name in unread if name not in late]
        found = {"not in the preset": others, "written after the decision": list(late)}
    elif draft.kind.has_snapshots:
        own, allowed = draft.own_features, draft.features.allow
        read = [name for name in draft.candidates if name not in own and name not in allowed]
        found = {
            "a date": [name for name in read if inputs.holding(name).schema[name].type == "date"],
            _OF_THE_MONTH: of_the_calendar(draft, inputs, read),
            "the file's own copy of a computed feature": [name for name in unread if name in own],
        }
    return {reason: names for reason, names in found.items() if names}


def _portfolio(
    found: Survey, dropped: dict[str, list[str]], split: Split, preset: Preset | None
) -> Portfolio:
    spec = found.spec
    labels = (preset.labels if preset else {}) | spec.own_features
    labels |= PANEL_LABELS if spec.kind.has_periods else {}
    names = [*spec.candidates, *([] if spec.features.thesis else spec.features.use)]
    blanks = preset.blank_reasons if preset else {}
    return Portfolio(
        **dict(spec),
        first_month=found.first_month,
        split=split,
        labels={name: labels[name] for name in names if name in labels},
        reasons=ReasonSettings(blank={name: blanks[name] for name in names if name in blanks}),
        flagged=found.flagged,
        dropped=dropped | found.dropped,
    )


def _spelled(said: dict[str, Any], header: _Header) -> dict[str, Any]:
    """With each column that it names spelled as in the header."""
    names = header.require(said[role] for role in said.keys() & _COLUMNS)
    return said | {role: names[said[role]] for role in said.keys() & _COLUMNS}


def _preset_losses(preset: Preset | None, header: _Header) -> dict[str, Any]:
    said = (preset.losses if preset else None) or {}
    if absent := header.lacks(*LossSettings(**said).column_types()):
        log.warning(
            f"The file lacks {listed(absent)}, so losses rest on the assumptions under `losses`."
        )
    return {} if absent else said


def _with_losses(
    portfolio: Portfolio, inputs: Inputs, losses: dict[str, Any], economy: dict[str, Any]
) -> Portfolio:
    """With those sections, and without the features that say how a loan ended."""
    found, frame, use = portfolio.losses, inputs.table.frame, portfolio.features.use
    if "losses" in portfolio.kind.sections:
        found = drafted_losses(portfolio, inputs, losses, list(portfolio.flagged))
    terms = [name for name in (found.exposure, found.rate, found.term) if name]
    ended = [name for name in found.column_types() if name in use and name not in terms]
    # Later files are held to the units of these, whether or not a model reads them.
    columns = {
        name: inputs.table.schema[name].model_copy(update={"scale": scale_of(frame[name])})
        for name in terms
        if name in frame
    }
    term = found.term or (portfolio.tape.term if portfolio.tape else None)
    changes = {
        "losses": found,
        "economy": drafted_economy(portfolio, inputs, economy, term),
        "columns": portfolio.columns | columns | portfolio.columns,
        "dropped": portfolio.dropped | ({"says how a loan ended": ended} if ended else {}),
    }
    portfolio = portfolio.with_features(use=[name for name in use if name not in ended])
    return portfolio.model_copy(update=changes)


def _sources(preset: Preset, name: str) -> list[str]:
    return list(preset.derive[name]["of"]) if name in preset.derive else [name]


def _preset_outcome(preset: Preset, said: dict[str, Any], header: _Header) -> dict[str, Any]:
    """The preset's outcome, without the roles whose columns the file lacks."""
    outcome = dict(preset.outcome)
    if preset.panel or header.lacks((outcome | said)["target"]):
        return outcome | said
    for role, (lost, consequence) in _WITHOUT.items():
        is_presets = role in outcome and role not in said
        if is_presets and (absent := header.lacks(*_sources(preset, outcome[role]))):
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


def _from_preset(preset: Preset, header: _Header) -> dict[str, Any]:
    use = [name for name in preset.features if not header.lacks(*_sources(preset, name))]
    if use and (absent := [name for name in preset.features if name not in use]):
        log.warning(f"The file lacks the preset's features {listed(absent)}; the rest are used.")
    features = {"use": use or list(preset.features)}
    return {"features": features, "derive": preset.derive, "columns": preset.columns}
