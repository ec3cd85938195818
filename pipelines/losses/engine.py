"""The one function that runs a book forward, and all that a refit has learned for it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from pipelines.calibration.clocks.hazards import Hazards, chances, clipped_log_odds, shift_to_pds
from pipelines.loans.economy.history import Economy, Future
from pipelines.loans.economy.paths import Paths
from pipelines.loans.economy.reading import read_series_file
from pipelines.loans.economy.settings import driver_kind
from pipelines.losses.formulas import asset_correlation, conditional_pd
from pipelines.losses.settings import BASELINE, SEVERE, AssetClass, Scenario, Shock
from pipelines.losses.severity import Severity
from pipelines.losses.terms import Book, Terms
from pipelines.plumbing.errors import LoanlensError, listed, quoted
from pipelines.plumbing.sections import Section

_CELLS_AT_ONCE, _SEVERE_SWINGS, _LEAST_LIFE = 500_000, 3, 36


@dataclass(frozen=True)
class Outlook:
    """A scenario, ready to run."""

    scenario: Scenario
    paths: Paths
    shocks: dict[str, Shock]
    """Those of its `features` that are no drivers of the economy, and so go to the model."""


@dataclass(frozen=True)
class Flows:
    """What is expected of some loans, as (loans, periods). After a loan's life it is zero."""

    defaults: np.ndarray
    payoffs: np.ndarray
    """With `defaults`, the chance of that event in the period."""
    running: np.ndarray
    """The chance of neither by its end."""
    balance: np.ndarray
    """What is then owed on schedule."""
    ead: np.ndarray
    lgd: np.ndarray
    """With `ead`, those of a default in the period."""

    @property
    def loss(self) -> np.ndarray:
        return np.asarray(self.defaults * self.ead * self.lgd)


class Engine(Section):
    terms: Terms = Terms()
    severity: Severity = Severity()
    economy: Economy = Economy()
    futures: dict[str, Future] = Field(default_factory=dict)
    """By path, the scenarios' files that params.yaml names."""
    hazards: Hazards
    """For a model that has none of its own."""
    has_horizon: bool = True
    """If not, a PD covers the loan's whole life."""
    life: int | None = None
    """The months that a loan without a term is given. By default it runs to the age that has
    been seen, and for three more years at least."""
    asset_class: AssetClass = "other_retail"

    def of(self, model: Any) -> "Engine":
        """With the hazards of this `model`."""
        return self.model_copy(update={"hazards": model.hazards or self.hazards})

    def outlook(self, scenario: Scenario, future: Future | None = None) -> Outlook:
        """The `scenario`, with the `future` of its file if that is not one of `futures`."""
        added, shocks = dict[str, float](), {}
        for name, shock in scenario.features.items():
            if (kind := driver_kind(name)) in self.economy.series:
                added[kind] = self._added(kind, name, shock)
            else:
                shocks[name] = shock
        future = future or self.futures.get(scenario.economy)
        swings = _SEVERE_SWINGS * (scenario.economy == SEVERE)
        return Outlook(scenario, Paths.of(self.economy, future, swings=swings, added=added), shocks)

    def outlooks(self, wishes: Sequence[str], named: Mapping[str, Scenario]) -> dict[str, Outlook]:
        """By name. Each of the `wishes` is a file, a ready scenario, or one of those `named`."""
        known, found = {name: Scenario(economy=name) for name in (BASELINE, SEVERE)} | {**named}, {}
        for wish in dict.fromkeys(wishes or [BASELINE]):
            if (file := Path(wish).expanduser()).is_file():
                future = self.economy.future(read_series_file(file), file.name)
                is_shared = sum(Path(other).stem == file.stem for other in set(wishes)) > 1
                name = wish if is_shared else file.stem
                found[name] = self.outlook(Scenario(economy=str(file.resolve())), future)
            elif wish in known:
                found[wish] = self.outlook(known[wish])
            else:
                raise LoanlensError(
                    f"--scenario {quoted(wish)} is no file, and none of {listed(known)}."
                )
        return found

    def _added(self, kind: str, name: str, shock: Shock) -> float:
        """What a shock to a driver adds to its path."""
        series = self.economy.series[kind]
        if shock.set is None and (kind == "house_prices" and not shock.add and shock.times > 0):
            return float(np.log(shock.times))
        if kind != "house_prices" and (series.names or shock == Shock(add=shock.add)):
            now = series.values[""][-1]
            return (now * shock.times + shock.add if shock.set is None else float(shock.set)) - now
        form = "times" if kind == "house_prices" else "add"
        raise LoanlensError(f"A scenario can shock {quoted(name)} only with `{form}`.")

    def rated(self, model: Any, rows: pd.DataFrame, outlook: Outlook, **known: Any) -> Book:
        """The `rows` as a book, with the `model`'s PDs under the `outlook`'s shocks.

        `known` is their `since` and their `weight`.
        """
        if unread := [name for name in outlook.shocks if name not in rows]:
            raise LoanlensError(
                f"A scenario shocks {listed(unread)}, which the models do not read. Take it out of "
                "the scenarios in params.yaml."
            )
        changed = rows.assign(**{n: shock.of(rows[n]) for n, shock in outlook.shocks.items()})
        pds = model.predict_proba(changed)[:, 1] if len(rows) else np.zeros(0)
        return self.terms.book(rows, pds, outlook.paths, **known)

    def lives(self, book: Book) -> np.ndarray:
        """The periods that each loan of the `book` can still run."""
        hazards = self.hazards
        left = hazards.life(book.loans, self.life) - book.since // hazards.step
        is_endless = np.isnan(book.loans.remaining) & (self.life is None)
        least = np.where(is_endless, _LEAST_LIFE // hazards.step, 1)
        return np.asarray(np.maximum(left, least), int)

    def run_forward(
        self, book: Book, outlook: Outlook, life: np.ndarray | None = None
    ) -> Iterator[tuple[np.ndarray, Flows]]:
        """The `book` under the `outlook`, a block at a time, each after its rows' numbers.

        Under the baseline, the defaults of a loan that has just been rated add up to its PD within
        the horizon. `life` is in periods, and is each loan's own by default.
        """
        life = self.lives(book) if life is None else life
        order, baseline = np.argsort(-life, kind="stable"), Paths.of(self.economy)
        while len(order):
            rows, order = np.split(order, [_CELLS_AT_ONCE // life[order[0]]])
            yield rows, self._flows(book.take((rows, None)), life[rows, None], outlook, baseline)

    def _flows(self, book: Book, life: np.ndarray, outlook: Outlook, baseline: Paths) -> Flows:
        hazards, severity, scenario = self.hazards, self.severity, outlook.scenario
        periods = np.arange(1, life.max() + 1)[None]
        ahead, is_alive = book.since + periods * float(hazards.step), periods <= life
        first = slice(max(1, hazards.horizon // hazards.step) if self.has_horizon else None)
        loans, is_new = book.loans, book.since[:, 0] == 0
        if scenario.factor is not None:
            pds = loans.pd.clip(1e-9, 1 - 1e-6)
            pds = conditional_pd(pds, scenario.factor, asset_correlation(pds, self.asset_class))
            loans = replace(loans, pd=np.where(is_new[:, None], pds, loans.pd))
        default, payoff = hazards.log_odds(loans, ahead, outlook.paths)
        if scenario.factor is not None:
            default[~is_new, first] += (clipped_log_odds(pds) - clipped_log_odds(loans.pd))[~is_new]
        usual, repaid = hazards.log_odds(loans.take(is_new), ahead[is_new, first], baseline)
        shift = shift_to_pds(usual, repaid, is_alive[is_new, first], loans.pd[is_new])
        default[is_new, first] += shift
        defaults, payoffs, running = chances(default, payoff, is_alive)
        ead = severity.exposures(book, ahead)
        lgd = severity.lgds(book, ahead, outlook.paths, ead)
        lgd = lgd if scenario.lgd is None else np.full(ead.shape, scenario.lgd)
        running *= periods < life
        return Flows(defaults, payoffs, running, severity.balances(book, ahead), ead, lgd)

    def sums(self, book: Book, outlook: Outlook) -> pd.DataFrame:
        """For each loan of the `book`, its flows under the `outlook`, summed over its life.

        `pd`, `ead`, `lgd` and `expected_loss` are of the horizon, and `loss_lifetime` is as a
        forecast has it. `ecl_12` and `ecl_lifetime` are discounted, and so are recoveries.
        """
        hazards, rate = self.hazards, book.rate[:, None]
        names = [
            "pd",
            "pd_lifetime",
            "owed",
            "expected_loss",
            "loss_lifetime",
            "ecl_12",
            "ecl_lifetime",
        ]
        found = np.zeros((len(book), len(names)))
        for rows, flows in self.run_forward(book, outlook):
            ahead = hazards.step * np.arange(1, flows.defaults.shape[1] + 1)
            is_first = (ahead <= hazards.horizon) | (not self.has_horizon)
            owed, lgd = flows.defaults * flows.ead, flows.lgd
            if outlook.scenario.lgd is None:
                lgd = self.severity.discounted(lgd, rate[rows])
            present = owed * lgd * (1 + rate[rows] / 12) ** -ahead
            parts = [flows.defaults * is_first, flows.defaults, owed * is_first]
            parts += [owed * lgd * is_first, flows.loss, present * (ahead <= 12), present]
            found[rows] = np.column_stack([part.sum(axis=1) for part in parts])
        table = pd.DataFrame(found, columns=names)
        owed = table.pop("owed")
        return table.assign(ead=owed / table.pd, lgd=(table.expected_loss / owed).where(owed > 0))
