"""`loanlens explain`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from pipelines.cli import options
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.storage import write_text
from pipelines.workflow.workspace.paths import Workspace


@options.with_file_format
def explain(
    file: Annotated[
        str | None,
        Argument(metavar="FILE", help="The loans. Without it, --id is looked up in the log."),
    ] = None,
    loan_id: Annotated[str | None, Option("--id", help="The loan's id.")] = None,
    row: Annotated[int | None, Option(min=1, help="In place of --id: its row, from 1.")] = None,
    out: Annotated[Path, Option(help="The page with the plot.")] = Path("explanation.html"),
    portfolio: options.Portfolio = None,
    month: options.SealedMonth = None,
    model: options.Model = None,
    applications: options.Applications = None,
    rates: options.Rates = None,
    house_prices: options.HousePrices = None,
    *,
    form: Any,
) -> None:
    """Show one loan's PD, its reasons, and what each feature adds, now or in the past."""
    workspace = Workspace.find(Path.cwd())
    workspace.refuse_sealed(out)
    if loan_id is not None and row is not None:
        raise LoanlensError("Give either --id or --row.")
    options.check_page(out)
    if file is None:
        if loan_id is None:
            raise LoanlensError("Name a file of loans, or a past decision with --id.")
        from pipelines.workflow.champions.past_decisions import decisions_on

        print("\n".join(decisions_on(workspace, workspace.refitted(portfolio), loan_id)).strip())
        return

    from pipelines.production.one_loan import explain_loan
    from pipelines.production.score_file import open_loans, with_series
    from pipelines.report.commands.one_loan import loan_page, loan_text
    from pipelines.workflow.artifacts.sealed import choose_model

    chosen = choose_model(workspace, portfolio, month, model)
    scorer = with_series(chosen.scorer(), market_rate=rates, house_prices=house_prices)
    loans = open_loans(scorer, file, form, applications=applications, root=workspace.root)
    loan, policy = loans.find(loan_id, row), scorer.policy
    title = f"Loan {loan[policy.id].iloc[0]}" if policy.id in loan else f"Row {loan.index[0]}"
    found = explain_loan(scorer, loan)
    write_text(out, loan_page(found, policy, loan=title, model=chosen.title))
    print(f"{title}, under {chosen.title}", *loan_text(found, policy), f"Plot: {out}", sep="\n")
