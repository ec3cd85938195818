"""The verdict on a refit's data."""

from pipelines.plumbing.errors import listed
from pipelines.quality.results import DataSummary
from pipelines.validation.judgement.verdicts import Verdict

# Critical unless params.yaml says otherwise, in which case the refit goes on.
_GRAVE = ("units", "quarantine_share")


def data_verdict(summary: DataSummary, *, thesis: bool) -> Verdict:
    failed = {check.name: check for check in summary.checks if not check.passed}
    if thesis:
        said = "Some features are known only after the decision; turn features.thesis off."
        return Verdict("red", said)
    if grave := [name for name in failed if name in _GRAVE]:
        return Verdict("red", f"The data failed {listed(grave)}; correct the export and refit.")
    if "dropped_share" in failed:
        return Verdict("red", failed["dropped_share"].message)
    if summary.allowed:
        said = f"The leakage guard was overruled for {listed(summary.allowed)}"
        return Verdict("amber", f"{said}; confirm that each is known at the decision.")
    if failed:
        said = f"There are warnings from {listed(failed)}, and {summary.ledger.quarantined:,} rows"
        return Verdict("amber", f"{said} in quarantine; read them under Checks.")
    return Verdict("green", f"All {len(summary.checks)} checks passed; no action is needed.")
