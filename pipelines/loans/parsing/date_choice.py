"""Deciding what the bare numbers in a file's date columns mean, or asking."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from pipelines.loans.parsing.dates import COUNTS, SPREADSHEET_WAYS
from pipelines.loans.parsing.plausible_dates import NumberedColumn
from pipelines.loans.schema import DateNumbers, FileFormat
from pipelines.plumbing.errors import quoted
from pipelines.plumbing.progress import log

SETTING = "`date_numbers` (--date-numbers)"
# Exports seldom hold these, so they give way to a common reading, with a warning.
_RARE = ("stata-quarters", "stata-milliseconds")
_DAY_COUNTS: tuple[DateNumbers, ...] = ("excel", "sas-days", "unix-days")
# The longest mortgages run for 40 years.
_MOST_YEARS_AHEAD = 42


@dataclass(frozen=True)
class Choice:
    """How one column's bare numbers are read. With no `way` and no `question`, they are faults."""

    way: DateNumbers | None = None
    question: str = ""
    rivals: list[DateNumbers] = field(default_factory=list)
    """Readings that were passed over on weak grounds."""

    def report(
        self, column: NumberedColumn, stated: DateNumbers | None, ways: Collection[object]
    ) -> None:
        """Say how `column` is read. `stated` is the setting, and `ways` are all the file's."""
        if self.way not in column.spans:
            return
        taken = f"The numbers in {quoted(column.name)} are read as {column.described(self.way)}."
        if self.rivals:
            rivals = " or ".join(map(column.described, self.rivals))
            log.warning(f"{taken} If they are {rivals}, set {SETTING}.")
        elif stated and stated not in ways:
            log.warning(f"{taken} They cannot be {stated}, which {SETTING} says.")
        elif column.stored and self.way not in (column.stored, stated):
            log.warning(f"{taken} They used to be {column.stored}.")
        elif self.way != column.stored and column.is_unusual(self.way):
            log.warning(
                f"{taken} Some of them lie at an unusual time. If that is wrong, set {SETTING} or "
                "export them as dates with full years."
            )
        else:
            log.info(taken)


def choose_ways(
    columns: Mapping[str, NumberedColumn], form: FileFormat, usual: FileFormat
) -> dict[str, Choice]:
    """The setting decides, then a column's stored reading, then the values of all the `columns`.

    `form` is what the user said about this file, and `usual` about the lender's earlier ones.
    """
    settled = {name: _without_guessing(one, form.date_numbers) for name, one in columns.items()}
    choices = {name: choice for name, choice in settled.items() if choice}
    known = {choice.way for choice in choices.values() if choice.way}
    rest = {name: column for name, column in columns.items() if name not in choices}
    options = {name: _options(column, rest.values(), known) for name, column in rest.items()}
    known |= {ways[0] for ways in options.values() if len(ways) == 1}
    for name, column in rest.items():
        choices[name] = _chosen(column, options[name], known, form, usual)
    # A file nearly always counts all of its days from one start.
    day_counts = [way for way in _DAY_COUNTS if any(way == one.way for one in choices.values())]
    for name, column in rest.items():
        if (choice := choices[name]).way in day_counts:
            rivals = [way for way in day_counts if way != choice.way and way in column.spans]
            choices[name] = replace(choice, rivals=choice.rivals + rivals)
    return choices


def _without_guessing(column: NumberedColumn, stated: DateNumbers | None) -> Choice | None:
    stored = column.stored
    if stated and column.can_be(stated):
        return Choice(stated)
    if stored and column.can_be(stored, years_ahead=_MOST_YEARS_AHEAD):
        # One row alone must read as it does among the others.
        is_sound = column.is_few or column.suits_name(stored)
        if is_sound or not column.plausible:
            return Choice(stored)
        return Choice(question=_question(column, [stored, *column.plausible]))
    if stored and column.is_few and not column.plausible:
        return Choice(stored)
    if not column.is_mostly_numbers:
        # A spreadsheet leaves the odd cell unformatted. Any other stray number is a fault.
        fits = [way for way in SPREADSHEET_WAYS if column.is_possible(way)]
        fits = [way for way in fits if column.role != "event" or column.is_recent(way)]
        return Choice(fits[0] if fits else None)
    return None


def _options(
    column: NumberedColumn, file: Collection[NumberedColumn], known: set[DateNumbers]
) -> list[DateNumbers]:
    """The column's plausible ways, narrowed to those that suit the columns that are like it."""
    ways = column.plausible
    if same := [way for way in ways if way in known]:
        return same
    alike = [other for other in file if set(other.plausible) & set(ways)]
    shared = [way for way in ways if all(way in other.plausible for other in alike)]
    ways, alike = (shared, alike) if shared else (ways, [column])
    # A name that says nothing lets the dates lie anywhere, but some column must date the loans.
    if all(other.role == "other" for other in alike):
        recent = [way for way in ways if any(other.is_recent(way) for other in alike)]
        ways = recent or [way for way in ways if way not in COUNTS]
    # Old loans and young borrowers are implausible, but a spreadsheet's dates are likelier still.
    return ways or [way for way in SPREADSHEET_WAYS if way in column.spans][:1]


def _chosen(
    column: NumberedColumn,
    ways: list[DateNumbers],
    known: set[DateNumbers],
    form: FileFormat,
    usual: FileFormat,
) -> Choice:
    if not ways:
        return Choice()
    starts = {COUNTS[way].start for way in known if way in COUNTS}
    order = form.date_order or usual.date_order
    for likelier in (
        [way for way in ways if way in known],
        [way for way in ways if way == usual.date_numbers],
        [way for way in ways if way in COUNTS and COUNTS[way].start in starts],
        [way for way in ways if "".join(dict.fromkeys(way)) == order],
    ):
        ways = likelier or ways
    first, *others = [way for way in ways if way not in _RARE] or ways
    if all(column.alike(first, other) for other in others):
        return Choice(first, rivals=[way for way in ways if way in _RARE and way != first])
    return Choice(question=_question(column, [first, *others]))


def _question(column: NumberedColumn, ways: list[DateNumbers]) -> str:
    return (
        f"the dates in {quoted(column.name)} are bare numbers, which could be "
        f"{' or '.join(map(column.described, ways))}. Set {SETTING} to the right one"
    )
