"""`loanlens explain`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from pipelines.cli import options
from pipelines.plumbing.errors import LoanlensError, quoted
from pipelines.plumbing.storage import write_text
from pipelines.workflow.workspace.paths import Workspace

if TYPE_CHECKING:
    from pipelines.production.one_loan import Explanation


def explain(
    file: Annotated[str, Argument(metavar="FILE", help="The loans: a file, folder or glob.")],
    loan_id: Annotated[str | None, Option("--id", help="The loan's id.")] = None,
    row: Annotated[int | None, Option(min=1, help="In place of --id: its row, from 1.")] = None,
    out: Annotated[Path, Option(help="The page with the plot.")] = Path("explanation.html"),
    portfolio: options.Portfolio = None,
    month: options.SealedMonth = None,
    model: Annotated[str | None, Option(metavar="NAME", help="Default: the champion.")] = None,
    applications: options.Applications = None,
    rates: options.Rates = None,
    house_prices: options.HousePrices = None,
    encoding: options.Encoding = None,
    delimiter: options.Delimiter = None,
    decimal: options.Decimal = None,
    date_order: options.DateOrder = None,
    header_line: options.HeaderLine = None,
    sheet: options.Sheet = None,
    date_numbers: options.DateNumbers = None,
) -> None:
    """Show one loan's PD, its reasons, and what each feature adds."""
    workspace = Workspace.find(Path.cwd())
    workspace.refuse_sealed(out)
    if loan_id is not None and row is not None:
        raise LoanlensError("Give either --id or --row.")
    if out.suffix.lower() not in (".html", ".htm") or out.is_dir():
        raise LoanlensError(f"--out is {quoted(out)}, but must be a file that ends in .html.")

    from pipelines.loans.schema import FileFormat
    from pipelines.plumbing.sections import checked
    from pipelines.production.one_loan import explain_loan, find_loan
    from pipelines.production.score_tape import OpenLoans
    from pipelines.production.scorer import Scorer
    from pipelines.report.one_loan import BASELINES, loan_page
    from pipelines.workflow.artifacts.sealed import choose_model

    written = options.given(encoding=encoding, delimiter=delimiter, decimal=decimal)
    written |= options.given(date_order=date_order, header_line=header_line, sheet=sheet)
    written |= options.given(date_numbers=date_numbers)
    form = checked(FileFormat.model_validate, written, where="explain")
    chosen = choose_model(workspace, portfolio, month, model)
    policy = chosen.policy
    scorer = Scorer(chosen.load(market_rate=rates, house_prices=house_prices), policy)
    table = chosen.applications(workspace, applications)
    if policy.tape:
        basis = chosen.provision_basis()
        loan = OpenLoans.read(scorer, basis, file, form, table).performing(loan_id)
    else:
        loan = find_loan(scorer, file, form, loan_id=loan_id, row=row)
    title = f"Loan {loan[policy.id].iloc[0]}" if policy.id in loan else f"Row {loan.index[0]}"
    found, baseline = explain_loan(scorer, loan), policy.reasons.baseline
    page = loan_page(
        found, loan=title, model=chosen.title, baseline=baseline, words=policy.kind.words
    )
    write_text(out, page)
    print(f"{title}, under {chosen.title}")
    _show(found, BASELINES[baseline])
    print(f"Plot: {out}")


def _show(found: "Explanation", baseline: str) -> None:
    from pipelines.report.one_loan import value_text

    scores = found.scores.dropna()
    rates = [
        f"{name.upper()} {scores[name]:.2%}" for name in ("pd", "smm", "cpr") if name in scores
    ]
    print(f"{', '.join(rates)}, score {scores.score}, grade {scores.grade}")
    if "note" in scores:
        print(f"No training loan was like this one: {scores.note}.")
    print(f"\nReasons, measured from {baseline}:{'' if found.reasons else ' none'}")
    for rank, (words, code) in enumerate(found.reasons, start=1):
        print(f"  {rank}. {words}{f' ({code})' if code else ''}")
    table = found.terms.assign(value=found.terms.value.map(value_text))
    widths = [int(min(48, max(table[name].str.len().max(), 7))) for name in ("label", "value")]
    row = f"  {{:{widths[0]}.48}}  {{:>{widths[1]}.48}}  {{:>9}}  {{:>7}}".format
    print(
        "\n" + row("Feature", "Value", "Log-odds", "Points" if "points" in table else "").rstrip()
    )
    for _, term in table.iterrows():
        points = f"{term.points:g}" if term.notna().get("points") else ""
        print(row(term.label, term.value, f"{term.effect:+.3f}", points).rstrip())
    print(row("Baseline", "", f"{found.start:+.3f}", "").rstrip())
