"""`make bench`: run the benchmarks, or those named, and write their rows into the docs' page."""

import importlib
import os
import sys
from pathlib import Path

from pipelines.plumbing.process import tune_process

PAGE = Path(__file__).parents[1] / "docs" / "reference" / "benchmarks.md"
BENCHMARKS = (
    *(
        "forward_test",
        "forward_test.other_months",
        "forward_test.levels",
        "running_book",
        "true_cycle",
        "profit",
        "true_profit",
        "feed_alarms",
        "sql_export",
        "log_cost",
        "projection_scale",
        "verdict_errors",
        "early_warning",
        "immature_loans",
        "leakage_guard",
    ),
    *("commands", "scorecard_speed", "network_speed.epochs", "network_speed.against_trees"),
    *("refit_scale.loans", "refit_scale.panel", "accuracy", "payoff_accuracy"),
    *("interval_coverage", "gap_example", "reason_stability", "known_truth", "claim_frequency"),
    *("text_gain", "binning_iv", "binning_speed", "dropout_speed", "file_scale", "report_scale"),
    *("champion_changes", "monotone", "monotone.steps", "monotone.round_amounts"),
    *("card_tape", "card_tape.other_months", "true_provision", "refit_scale.tape"),
    *("backtest_speed", "reason_stability.shapley"),
)


def write_row(cells: list[str]) -> None:
    """In place of the page's one row that has the same first cell."""
    lines = PAGE.read_text(encoding="utf-8").splitlines()
    (place,) = (n for n, line in enumerate(lines) if line.startswith(f"| {cells[0]} |"))
    lines[place] = f"| {' | '.join(cells)} |"
    PAGE.write_text("\n".join(lines) + "\n", encoding="utf-8")
    print(lines[place], flush=True)


def main(wishes: list[str]) -> None:
    if unknown := [wish for wish in wishes if wish not in BENCHMARKS]:
        sys.exit(f"{', '.join(unknown)} is not among {', '.join(BENCHMARKS)}.")
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    tune_process()
    for name in wishes or BENCHMARKS:
        module, _, function = name.partition(".")
        (file,) = Path(__file__).parent.glob(f"*/{module}.py")
        home = importlib.import_module(f"benchmarks.{file.parent.name}.{module}")
        for row in getattr(home, function or "measure")():
            write_row(row)
        if name in ("forward_test", "card_tape"):
            from benchmarks.forward_picture import draw

            draw(PAGE, PAGE.parents[1] / "pictures" / "forward-test.png")


if __name__ == "__main__":
    main(sys.argv[1:])
