"""`loanlens score`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from pipelines.cli import options
from pipelines.plumbing.errors import LoanlensError, quoted
from pipelines.plumbing.progress import log
from pipelines.workflow.workspace.paths import Workspace


def score(
    file: Annotated[str, Argument(metavar="FILE", help="The loans: a file, folder or glob.")],
    out: Annotated[Path, Option(help="Ends in .csv, .csv.gz, .parquet or .xlsx.")],
    portfolio: options.Portfolio = None,
    month: options.SealedMonth = None,
    model: Annotated[str | None, Option(metavar="NAME", help="Default: the champion.")] = None,
    unit_check: Annotated[
        bool, Option(help="Refuse a column whose unit seems to have changed.")
    ] = True,
    applications: options.Applications = None,
    features: Annotated[
        bool, Option("--features", help="For a tape: also write each loan's features.")
    ] = False,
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
    """Give each loan a PD (or SMM and CPR), a score, a grade, reasons and any provision."""
    workspace = Workspace.find(Path.cwd())

    from pipelines.loans.schema import FileFormat
    from pipelines.plumbing.sections import checked
    from pipelines.production.score_file import score_file
    from pipelines.production.scorer import Scorer
    from pipelines.workflow.artifacts.sealed import choose_model

    written = options.given(encoding=encoding, delimiter=delimiter, decimal=decimal)
    written |= options.given(date_order=date_order, header_line=header_line, sheet=sheet)
    written |= options.given(date_numbers=date_numbers)
    form = checked(FileFormat.model_validate, written, where="score")
    workspace.refuse_sealed(out)
    chosen = choose_model(workspace, portfolio, month, model)
    scorer = Scorer(chosen.load(market_rate=rates, house_prices=house_prices), chosen.policy)
    if chosen.policy.tape:
        from pipelines.production.score_tape import OpenLoans, score_tape

        basis, table = chosen.provision_basis(), chosen.applications(workspace, applications)
        loans = OpenLoans.read(scorer, basis, file, form, table)
        tally, values = score_tape(
            scorer, basis, loans, out, check_units=unit_check, with_features=features
        )
        _show_stages(values)
        if "ecl" in values:
            print(chosen.policy.provision.lgd_in_words(basis.lgd, is_assumed=basis.is_lgd_assumed))
    elif applications or features:
        raise LoanlensError("--applications and --features are for a portfolio that is a tape.")
    else:
        tally = score_file(scorer, file, out, form, check_units=unit_check)
    for (feature, kind), count in tally.novelties.most_common():
        log.warning(f"{quoted(feature)}: {kind} in {count:,} of {tally.rows:,} rows.")
    if tally.unscored:
        fault = (
            f"{tally.unscored:,} of {tally.rows:,} rows could not be scored; the column `error` "
            f"of {out} says why. The first: {tally.first_fault}"
        )
        if tally.unscored > tally.rows / 2:
            raise LoanlensError(fault)
        log.warning(fault)
    print(f"Scored {tally.rows - tally.unscored:,} loans with {chosen.title}: {out}")


def _show_stages(values: Any) -> None:
    for stage, loans in values.groupby("stage"):
        loss = f", with an expected credit loss of {loans.ecl.sum():,.0f}" if "ecl" in loans else ""
        print(f"Stage {stage}: {len(loans):,} loans{loss}")
    if "ecl" in values and (count := int(values.ecl.isna().sum())):
        log.warning(f"{count:,} loans lack a balance or an LGD, and have no expected credit loss.")
