"""A panel's rows as they stood at the end of a month."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from pipelines.loans.derived import with_derived
from pipelines.loans.labels import label_keys
from pipelines.loans.panels.features import PanelRule, with_rate_units, with_series
from pipelines.loans.panels.series import Series
from pipelines.loans.panels.settings import DEFAULT, NO_EVENT, first_days
from pipelines.loans.panels.status import PanelSummary, ends_the_loan, rows_at
from pipelines.loans.reading import LoanTable
from pipelines.loans.spec import LoanSpec
from pipelines.loans.splits import Split, split_loans
from pipelines.loans.timeline import Timeline, WholeLoans

_FEW_LOANS = 0.001


class PanelTimeline(Timeline):
    """One row a loan and period. `keys` has each one's `loan` and `month` as numbers."""

    def __init__(
        self,
        table: LoanTable,
        spec: LoanSpec,
        names: list[str],
        month: str | None,
        today: date,
        series: Mapping[str, Series],
    ) -> None:
        assert spec.panel
        self.panel, self.series = spec.panel, series
        self.own_columns = list(self.panel.roles().values())
        super().__init__(table, spec, names, month, today)

    def label(self) -> None:
        read, panel, cutoff = self.table.frame, self.panel, self.cutoff
        assert cutoff
        self.status_at_cutoff = rows_at(read, self.outcome, panel, cutoff=cutoff, today=self.today)
        months = panel.months(read[panel.period])
        loans = pd.factorize(label_keys(read[self.outcome.id]), sort=True)[0]
        self.keys = pd.DataFrame({"loan": loans, "month": months}, read.index)
        self.dates = first_days(months)

        known, following = read[self.dates <= pd.Timestamp(cutoff)], cutoff.year * 12 + cutoff.month
        past = {key: values.up_to(following) for key, values in self.series.items()}
        in_units = self.spec.model_copy(update={"panel": with_rate_units(panel, known, past)})
        self.rules = with_series(in_units.rules_for(self.rules), past)
        timed = {name: rule for name, rule in self.rules.items() if isinstance(rule, PanelRule)}
        self.as_read = with_derived(read, {n: r for n, r in self.rules.items() if n not in timed})
        self.frame = self.as_read.assign(**with_derived(known, timed)[list(timed)])

    @property
    def has_event(self) -> pd.Series:
        return self.status_at_cutoff.bad

    def split(self, used: pd.Index, settings: Split) -> np.ndarray:
        if not self.spec.is_drawn_by_loan(settings):
            return super().split(used, settings)
        owners = self.keys.loan if self.borrowers is None else self.borrowers
        return split_loans(None, np.zeros(len(used)), settings, owners[used].to_numpy())

    def follow_up(
        self, rows: pd.Index, closed: Sequence[str] = (), closed_date: str | None = None
    ) -> pd.DataFrame:
        """`event`, and `is_open` for the last period's rows of the loans that are still running."""
        events, months = self.status_at_cutoff.event[rows], self.keys.month[rows]
        last = months[self.status_at_cutoff.matured[rows]].max()
        is_open = (months == last) & ~ends_the_loan(events, self.panel)
        return pd.DataFrame({"event": events, "is_open": is_open})

    def fixed_among(self, names: Sequence[str]) -> list[str]:
        """The rate and the balance are a loan's terms, whether or not they change."""
        others = [name for name in names if name not in self.own_columns]
        loans = self.frame.loc[self.is_known, others].groupby(self.keys.loan)
        return [n for n in others if (loans[n].nunique(dropna=False) > 1).mean() <= _FEW_LOANS]

    def whole_loans(self, known: pd.Index, bad: pd.Series) -> WholeLoans:
        start = self.panel.origination
        dates = first_days(self.panel.months(self.frame[start])) if start else None
        return self.first_rows(known, bad, dates)

    def summary(self, used: pd.Index) -> PanelSummary:
        panel, events = self.panel, self.status_at_cutoff.event[used]
        keys = self.keys.reindex(used).sort_values(["loan", "month"])
        is_first, late = keys.loan.diff() != 0, None
        if panel.origination:
            first = keys[is_first]
            waited = first.month - panel.months(self.frame[panel.origination][first.index])
            late = int((waited > 2 * panel.step).sum())
        counts = events.value_counts()
        return PanelSummary(
            loans=int(is_first.sum()),
            late_entries=late,
            gaps=int((~is_first & (keys.month.diff() > panel.step)).sum()),
            censored=int(is_first.sum() - ends_the_loan(events, panel).sum()),
            events={name: int(counts.get(name, 0)) for name in [*panel.events, DEFAULT, NO_EVENT]},
        )

    def counts(self, used: pd.Index) -> dict[str, Any]:
        return {"panel": self.summary(used)}
