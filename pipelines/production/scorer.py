"""A loan's PD, grade, price, decision and reasons, for every command and the served model alike."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from pipelines.features.tables import as_frame, has_names
from pipelines.lending.applicants import Pricer
from pipelines.lending.profit import PRICES
from pipelines.lending.settings import DECLINE
from pipelines.loans.labels import match_names
from pipelines.loans.parsing.conventions import conform
from pipelines.loans.schema import Column, Schema
from pipelines.losses.engine import Outlook
from pipelines.losses.settings import Scenario
from pipelines.models.base.bundle import checksum_of
from pipelines.models.catalog import load
from pipelines.models.scorecard.estimator import Scorecard
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.storage import read_json
from pipelines.production.policy import FORMAT_VERSION, POLICY_FILE, Policy
from pipelines.production.reasons import Wording

# Networks agree between batches to about 1e-15, which further digits would show.
PD_DECIMALS, CHECKSUM_DIGITS = 12, 12
_PRICE_DECIMALS = dict(zip(PRICES, (10, 2, 2, 6), strict=True))


@dataclass(frozen=True)
class Scores:
    table: pd.DataFrame
    novelties: dict[tuple[str, str], int]
    """By feature and kind, how many loans have what no training loan had."""
    first_fault: str = ""
    """Of a file's rows, where the first that has no score is, and why."""
    totals: list[str] = field(default_factory=list)
    """Sentences that sum the table up."""
    ids: Any = None
    loans: pd.DataFrame | None = None
    raw: pd.DataFrame | None = None
    effects: np.ndarray | None = None
    """For the log: each row's id and, of those that were scored, the typed columns, the features
    and each feature's effect."""


def read_policy(file: Path) -> Policy:
    """The policy that a refit or an export wrote to `file`."""
    try:
        content = read_json(file)
        if (version := content["format_version"]) <= FORMAT_VERSION:
            return Policy.model_validate(content)
    except (OSError, ValueError, KeyError, TypeError):
        raise LoanlensError(
            f"{file} is missing or damaged. Restore it with `dvc checkout`, or refit."
        ) from None
    raise LoanlensError(f"{file} has format {version}, which is newer. Upgrade Loanlens.")


@dataclass(frozen=True)
class Scorer:
    model: Any
    policy: Policy = field(default_factory=Policy)
    """No PD depends on it."""
    outlook: Outlook | None = None
    """The scenario of its prices. The default is the baseline."""
    checksum: str = ""
    """Of its bundle."""

    @classmethod
    def load(cls, bundle: str | Path, policy: Policy | None = None) -> Self:
        """Open the model in the folder `bundle`. The default `policy` is the one beside it."""
        model, policy = load(bundle), policy or read_policy(Path(bundle).parent / POLICY_FILE)
        return cls(model, policy, checksum=checksum_of(Path(bundle))[:CHECKSUM_DIGITS])

    @property
    def title(self) -> str:
        return f"{self.model.name} of {self.policy.refit}"

    @property
    def schema(self) -> Schema:
        """The raw columns that the model needs."""
        features = self.model.features_
        return {
            name: self.policy.columns.get(name)
            or Column(type=kind, not_blank=features.not_blank.get(name))
            for name, kind in features.inputs.items()
        }

    @cached_property
    def pricer(self) -> Pricer | None:
        """None unless the portfolio's loans have amounts."""
        policy, engine = self.policy, self.policy.engine
        if not (policy.lending and engine and engine.terms.balance):
            return None
        outlook = self.outlook or engine.outlook(Scenario())
        return Pricer(self.model, engine.of(self.model), outlook, policy.lending, policy.amounts)

    @property
    def price_schema(self) -> Schema:
        """The further columns that a price reads. Without them a loan still gets its PD."""
        schema, inputs = self.pricer.schema if self.pricer else {}, self.model.features_.inputs
        return {name: column for name, column in schema.items() if name not in inputs}

    @property
    def wording(self) -> Wording:
        return Wording.of(self.model.features_.features, self.policy.labels, self.policy.reasons)

    @property
    def baseline(self) -> np.ndarray:
        """Each feature's contribution, before recalibration, that its reason is measured from."""
        names, start = self.model.features_.features, self.policy.reasons.baseline
        if start == "cutoff":
            return np.array([self.policy.baselines[self.model.name][name] for name in names])
        if start == "average" and isinstance(self.model, Scorecard):
            return self.model.average_contributions()
        # The other models' contributions are measured from the average loan's already.
        return np.zeros(len(names))

    def follow(self, rules: Mapping[str, Any]) -> None:
        """From now on, compute these derived columns by other `rules`, such as a later series."""
        features = self.model.features_
        self.model.features_ = features.model_copy(
            update={"derived": {**features.derived, **rules}}
        )

    def later_pds(
        self, loans: pd.DataFrame, inputs: Mapping[str, str], derived: Mapping[str, Any]
    ) -> np.ndarray | None:
        """The PDs of a later refit's `loans`; None if its `inputs` or `derived` lack a column."""
        features = self.model.features_
        # The model's series end with its own month.
        timed = {name for name, rule in features.derived.items() if getattr(rule, "series", None)}
        if not (features.inputs.items() <= inputs.items() and timed <= derived.keys()):
            return None
        self.follow({name: derived[name] for name in timed})
        return np.asarray(self.model.predict_proba(loans)[:, 1])

    def score(self, loans: Any) -> Scores:
        """Score a table of `loans`, whatever types its columns have."""
        typed, further = self.model.features_.typed(loans), self.price_schema
        if further and has_names(loans):
            given = as_frame(loans)
            found = {name: given[n] for name, n in match_names(further, given.columns).items()}
            kinds, usual = {name: further[name].type for name in found}, self.policy.usual_format
            terms = conform(
                pd.DataFrame(found), kinds, where="X", known=further, usual=usual, lenient=True
            )
            typed = typed.assign(**{name: values.array for name, values in terms.items()})
        return self.score_typed(typed)

    def priced(self, loans: pd.DataFrame, pds: np.ndarray) -> pd.DataFrame:
        """`Pricer.priced` of typed `loans` with these `pds`, or no column if they have no terms."""
        if not ((pricer := self.pricer) and pricer.can_price(loans)):
            return pd.DataFrame(index=loans.index)
        return pricer.priced(loans, pds)

    def score_typed(self, loans: pd.DataFrame) -> Scores:
        """Score `loans` that a reader has given the types of `schema`."""
        model, features, scoring = self.model, self.model.features_, self.policy.scoring
        raw = features.of_typed(loans)
        prepared = features.preparation.transform(raw)
        prediction = model.predict_prepared(prepared).through(model.recalibration, prepared)
        rates = _rounded(model.rates(prediction.pd))
        first, yearly = next(iter(rates)), next(reversed(rates.values()))
        interval = prediction.interval(self.policy.coverage)
        ends = {
            f"{first}_{end}": model.rates(interval[end])[first]
            for end in ("low", "high")
            if interval
        }
        if isinstance(model, Scorecard) and model.has_points:
            score = model.points_prepared(prepared).score.to_numpy()
        else:
            score = scoring.points.rounded(scoring.points.score(yearly))
        effects = model.explain_prepared(prepared)[0] - self.baseline
        novelties, notes = features.novelties(raw), np.full(len(loans), "", dtype=object)
        for (name, kind), rows in novelties.items():
            notes[rows] += f"; {name}: {kind}"
        prices = self.priced(loans.reset_index(drop=True), yearly)
        notes += np.asarray(prices.get("note", ""), object)
        decision, declines = self._decided(yearly, np.asarray(prices.get("margin", np.nan)))
        table = pd.DataFrame(
            {
                **rates,
                "score": score,
                "grade": pd.array(scoring.grade(yearly), dtype="str"),
                **prices.filter(PRICES).round(_PRICE_DECIMALS),
                **decision,
                **self.wording.top(effects, features.blanks(raw), **declines),
                **_rounded(ends | prediction.event_columns),
                **({"outside": model.are_outside(raw)} if hasattr(model, "outside") else {}),
                "note": pd.Series(notes, dtype="str").str.removeprefix("; ").mask(notes == ""),
            }
        )
        counts = {key: int(rows.sum()) for key, rows in novelties.items()}
        return Scores(table.set_axis(loans.index), counts, loans=loans, raw=raw, effects=effects)

    def decide(self, loans: pd.DataFrame) -> pd.DataFrame:
        """Only the `pd` and any `decision` of typed `loans`, which takes less time."""
        pds = (
            self.model.predict_proba(loans)[:, 1].round(PD_DECIMALS) if len(loans) else np.zeros(0)
        )
        needs_prices = self.policy.lending and self.policy.lending.least_margin is not None
        margins = self.priced(loans, pds).get("margin", np.nan) if needs_prices else np.nan
        return pd.DataFrame({"pd": pds, **self._decided(pds, np.asarray(margins))[0]}, loans.index)

    def _decided(self, pds: np.ndarray, margins: np.ndarray) -> tuple[dict[str, Any], ...]:
        """The column `decision` if there is a cut-off, and what `Wording.top` needs of it."""
        if not ((lending := self.policy.lending) and lending.decides):
            return {}, {}
        decisions, is_too_risky = lending.decisions(pds, margins), pds > (lending.cutoff or 1)
        why = {"is_too_risky": is_too_risky, "is_too_thin": (decisions == DECLINE) & ~is_too_risky}
        return {"decision": pd.array(decisions, dtype="str")}, why


def _rounded(rates: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name: values.round(PD_DECIMALS) for name, values in rates.items()}


def with_blank_rows(table: pd.DataFrame, index: pd.Index) -> pd.DataFrame:
    """`table` with a row for each of `index`. Its whole numbers and flags stay what they are."""
    kinds = {"i": "Int64", "b": "boolean"}
    types = {name: kinds[dtype.kind] for name, dtype in table.dtypes.items() if dtype.kind in kinds}
    return table.astype(types).reindex(index)
