"""The warnings with which a refit's report opens, as lines for the terminal."""

from pathlib import Path

from pipelines.plumbing.storage import read_json
from pipelines.validation.judgement.notices import notices_of
from pipelines.workflow.artifacts.step_files import read_summary
from pipelines.workflow.artifacts.verdict_files import best_of, read_verdicts, stored
from pipelines.workflow.workspace import paths
from pipelines.workflow.workspace.params import Portfolio


def report_warnings(folder: Path, portfolio: Portfolio) -> list[str]:
    """The notices, and each verdict that is not green, of the refit or working pipeline there."""
    summary, best = read_summary(folder), best_of(folder)
    auc = read_json(folder / paths.METRICS)[best]["test"]["auc"] or 0.5
    notices = notices_of(portfolio, summary, test_auc=auc, simulated=portfolio.is_simulated)
    said = [notice.text for notice in notices]
    said += [f"{check.name}: {check.message}" for check in summary.checks if not check.passed]
    for area, verdict in read_verdicts(folder).get(best, {}).items():
        if verdict.colour != "green":
            subject = "The data" if area == "data_quality" else f"The {area} of {best}"
            said.append(f"{subject} is {verdict.colour}. {verdict.sentence}")
    if (candidates := stored(folder / paths.CANDIDATES)) and not candidates["put_forward"]:
        said.append(f"No model is proposed. {' '.join(candidates['reasons'])}")
    return said
