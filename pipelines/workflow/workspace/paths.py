"""Where things are in a workspace and in a refit. Commands import this before anything heavy."""

import re
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from pipelines.plumbing.errors import LoanlensError, listed, quoted

PARAMS_FILE = "params.yaml"
SCHEMA_FILE = "params.schema.json"
SOURCE = "source"
VECTORS = "source/word vectors"
RAW = "raw"
VALIDATED = "validated"
QUARANTINE = "quarantine.csv"
FEATURES = "features"
CHECK_FEATURES = "features/check"
BINNING, WEIGHTS = "binning.json", "weights.parquet"
"""In a folder of features."""
CANDIDATES = "candidates.json"
METRICS = "metrics.json"
REPORT = "report.html"
FIGURES = "report.json"
VERDICTS = "verdicts.json"
GRADES = "grades.json"
POLICY = "models/policy.json"
FIRST_ENGINE = "validated/engine.json"
"""The loans' terms and the economy, before any hazard or LGD has been fitted."""
OF_LOSSES, ENGINE = "losses", "losses/engine.json"
PROVISION = "provision.parquet"
LOSSES = "losses.parquet"
RELIABILITY_PLOT = "plots/reliability.csv"
ROC_PLOT = "plots/roc.csv"
PREVIOUS = "source/previous model"
FINISHED = ".finished"
"""The markers of the steps that have run, in a refit under way."""
PREVIOUS_POLICY = f"{PREVIOUS}/policy.json"
PREVIOUS_PROVISION = f"{PREVIOUS}/{PROVISION}"


def bundle_of(model: str, *, check: bool = False) -> str:
    return f"{'check/' if check else ''}models/{model}"


def held_out_of(model: str, *, check: bool = False) -> str:
    return f"{'check/' if check else ''}held_out/{model}.parquet"


def predictions_of(model: str) -> str:
    return f"predictions/{model}.parquet"


def tuning_of(model: str) -> str:
    return f"tuning/{model}.json"


def check_portfolio_name(name: str, *, others: Iterable[str] = ()) -> None:
    """The name goes into paths, commands, parameter keys and asset keys."""
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", name):
        raise LoanlensError(
            f"The portfolio name {quoted(name)} may hold only letters, digits, _ and -, must start "
            "with a letter or digit, and can be 64 long."
        )
    if sys.platform == "win32" and re.fullmatch(r"(?i)con|prn|aux|nul|(com|lpt)\d", name):
        raise LoanlensError(
            f"Windows allows no folder named {quoted(name)}. Give the portfolio another --name."
        )
    for other in others:
        if other.lower().replace("-", "_") == name.lower().replace("-", "_"):
            raise LoanlensError(
                f"{PARAMS_FILE} has the portfolio {quoted(other)} already. Edit it there, or "
                "choose a name that differs by more than its case or a hyphen."
            )


@dataclass(frozen=True)
class Workspace:
    root: Path

    @classmethod
    def find(cls, folder: Path) -> Self:
        """The workspace that `folder` is, or lies in."""
        for candidate in (folder.resolve(), *folder.resolve().parents):
            is_refit = candidate.parent.parent.name == "refits"
            if (candidate / PARAMS_FILE).is_file() and not is_refit:
                return cls(candidate)
        raise LoanlensError(
            f"There is no {PARAMS_FILE} here or above. Go to a workspace, or make one with "
            "`loanlens init DIR`."
        )

    def working(self, portfolio: str) -> Path:
        return self.root / "work" / portfolio

    def failed(self, portfolio: str) -> Path:
        return self.root / "work" / f"{portfolio}.failed"

    def searches(self, portfolio: str) -> Path:
        """Where an interrupted tuning is taken up from."""
        return self.root / "work" / f"{portfolio}.tuning"

    def replays(self, portfolio: str) -> Path:
        """Where a backtest keeps its months' fits."""
        return self.root / "work" / f"{portfolio}.backtest"

    def log(self, portfolio: str) -> Path:
        """The record of what was scored."""
        return self.root / "logs" / portfolio

    def monitor_page(self, portfolio: str) -> Path:
        return self.refits(portfolio) / "monitor.html"

    def refits(self, portfolio: str) -> Path:
        return self.root / "refits" / portfolio

    def sealed(self, portfolio: str, month: str) -> Path:
        return self.refits(portfolio) / month

    def staging(self, portfolio: str, month: str) -> Path:
        return self.refits(portfolio) / f".{month}.staging"

    def champion_file(self, portfolio: str) -> Path:
        return self.refits(portfolio) / "champion.json"

    def former(self, portfolio: str, month: str) -> Path:
        """Where a replaced refit lies until the champion has been decided again."""
        return self.refits(portfolio) / f".{month}.former"

    def decisions(self, portfolio: str) -> Path:
        return self.refits(portfolio) / "decisions"

    def card(self, portfolio: str, month: str, model: str) -> Path:
        """A model's card, with JSON beside it. It tells of promotions, and so is not sealed."""
        return self.refits(portfolio) / "cards" / month / f"{model}.html"

    def history_page(self, portfolio: str) -> Path:
        return self.refits(portfolio) / "history.html"

    def refuse_sealed(self, out: Path) -> None:
        """No output of a command may land on what a refit is made of."""
        place = out.resolve()
        if place.is_relative_to(self.root / "refits") or place == self.root / PARAMS_FILE:
            raise LoanlensError(f"{out} belongs to the workspace's refits. Choose another --out.")

    def refitted_portfolios(self) -> list[str]:
        """From the refits and not from params.yaml, so that a half-made edit stops no scoring."""
        names = [folder.name for folder in sorted((self.root / "refits").glob("*/"))]
        found = [n for n in names if self.sealed_months(n) or self.champion_file(n).exists()]
        if not found:
            raise LoanlensError("There is no refit yet. Run `loanlens refit` first.")
        return found

    def refitted(self, wish: str | None) -> str:
        """The portfolio that was asked for, or the only one with a refit."""
        known = self.refitted_portfolios()
        if wish in known or (wish is None and len(known) == 1):
            return wish or known[0]
        wrong = "Name one with --portfolio" if wish is None else f"There is none of {quoted(wish)}"
        raise LoanlensError(f"There are refits of {listed(known)}. {wrong}.")

    def sealed_months(self, portfolio: str) -> list[str]:
        """Oldest first. Writing its dvc.lock is what seals a refit."""
        locks = self.refits(portfolio).glob("[0-9][0-9][0-9][0-9]-[0-9][0-9]/dvc.lock")
        return sorted(lock.parent.name for lock in locks)


def shown(path: Path) -> str:
    """A path as short as it can be given from the current folder."""
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
