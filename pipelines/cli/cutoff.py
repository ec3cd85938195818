"""`loanlens cutoff`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from pipelines.cli import options
from pipelines.cli.options import given, shares, takes
from pipelines.plumbing.errors import LoanlensError
from pipelines.workflow.workspace.paths import Workspace, shown


@options.with_file_format
def cutoff(
    file: Annotated[
        str | None,
        Argument(metavar="FILE", help="The applicants. Default: the refit's newest year of loans."),
    ] = None,
    out: Annotated[
        Path | None, Option(help="A table of every cut-off, or a page if it ends in .html.")
    ] = None,
    funding: options.Funding = None,
    cost: options.Cost = None,
    against: Annotated[
        str | None, takes("COL", "Your present score or grade, to compare with.")
    ] = None,
    least_approval: Annotated[
        str | None, takes("SHARE", "The best cut-off approves at least so many.")
    ] = None,
    most_approval: Annotated[str | None, takes("SHARE", "It approves at most so many.")] = None,
    most_bad_rate: Annotated[
        str | None, takes("SHARE", "Its expected bad rate is at most this.")
    ] = None,
    most_volume: Annotated[
        float | None, takes("AMOUNT", "It lends at most this to the applicants.")
    ] = None,
    scenario: options.Scenario = None,
    portfolio: options.Portfolio = None,
    month: options.SealedMonth = None,
    model: options.Model = None,
    *,
    form: Any,
) -> None:
    """Show each cut-off's approval rate, bad rate, loss and profit, and mark the best."""
    workspace = Workspace.find(Path.cwd())
    options.check_out(workspace, out, file)
    costs = shares(funding=funding, cost=cost) | given(against=against)
    asked = shares(least_approval=least_approval, most_approval=most_approval)
    asked |= shares(most_bad_rate=most_bad_rate) | given(most_volume=most_volume)

    from pipelines.lending.cutoffs import Limits
    from pipelines.plumbing.sections import checked
    from pipelines.production.score_file import LoanFile
    from pipelines.report.commands.cutoffs import cutoffs_text, write_cutoffs
    from pipelines.workflow.artifacts.refit_folder import open_refit
    from pipelines.workflow.artifacts.sealed import choose_model
    from pipelines.workflow.review.cutoffs import cutoffs_of

    limits = checked(Limits.model_validate, asked, where="cutoff")
    chosen = choose_model(workspace, portfolio, month, model)
    if not chosen.policy.lending:
        raise LoanlensError(
            "A cut-off is for a file of whole loans, and not for a tape or a panel."
        )
    if not chosen.policy.engine:
        raise LoanlensError(f"{chosen.title} is too old to have cut-offs. Refit a month.")
    scorer, refit = chosen.scorer(scenario, **costs), open_refit(chosen.refit)
    loans = LoanFile(scorer, file, form) if file else None
    found = cutoffs_of(refit, chosen.bundle.name, scorer, limits, loans)
    about: Any = {"model": chosen.title, "scenario": scenario}
    simulated = refit.data.provenance.simulated
    written = write_cutoffs(found, out, simulated=simulated, **about) if out else []
    print(cutoffs_text(found, **about))
    for path in written:
        print(f"Wrote {shown(path.resolve())}")
