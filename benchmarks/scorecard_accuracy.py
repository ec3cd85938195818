"""The scorecard with default settings against optbinning's, over five folds."""

from benchmarks.peers import OptbinningScorecard
from benchmarks.tables import TABLES, cross_validated, read_table
from pipelines import Scorecard


def main() -> None:
    leads = []
    for name in TABLES:
        X, y = read_table(name)
        ours, theirs = (
            cross_validated(model, X, y) for model in (Scorecard(), OptbinningScorecard())
        )
        leads.append(ours[0] - theirs[0])
        print(
            f"{name}: AUC {ours[0]:.4f} against {theirs[0]:.4f} ({leads[-1]:+.4f}), "
            f"deviance {ours[1]:.4f} against {theirs[1]:.4f}"
        )
    print(f"Mean lead {sum(leads) / len(leads):+.4f}, least {min(leads):+.4f}")


if __name__ == "__main__":
    main()
