"""The `tape` section of a portfolio."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, model_validator

from pipelines.loans.labels import label_key
from pipelines.loans.meanings.rate_units import RateUnit
from pipelines.loans.panels.settings import Clock
from pipelines.loans.schema import ColumnType, SideFormat
from pipelines.plumbing.errors import listed
from pipelines.plumbing.sections import Count, Label, Labels, Section, Share

STATUS, MONTH, DEFAULT_DATE, TAPE_END = "(status)", "(month)", "(default date)", "(tape's end)"
"""The columns that a tape gives a portfolio's outcome."""
BAD, GOOD, UNSEEN = "default", "no default", "older than the tape"
Days = Annotated[int, Field(ge=0)]
Amount = Literal["balance", "limit", "payment", "arrears", "loss"]
AMOUNTS = get_args(Amount)
_NUMBERS = ("days_past_due", "arrears", "balance", "limit", "payment", "rate", "term", "loss")
_TIMES = ("period", "origination", "maturity", "workout_end")


def outcome_keys(*, is_source: bool) -> dict[str, Any]:
    """What a tape settles of a portfolio's `outcome`, if it is the source or dates its defaults."""
    keys = {"target": STATUS, "bad": [BAD], "event_date": DEFAULT_DATE}
    return keys | ({"date": MONTH} if is_source else {"good": [GOOD], "exclude": [UNSEEN]})


class DefaultDefinition(Section):
    days_past_due: Count = 90
    """A loan is in default from so many days past due. For "more than 90", write 91."""
    least_amount: Annotated[float, Field(ge=0)] = 0
    """Days past due count only if the arrears are over this amount."""
    least_share: Share = 0
    """Days past due count only if the arrears are over this share of the balance."""
    statuses: Labels = Field(default_factory=list)
    """The statuses that mean that the borrower is unlikely to pay."""
    cures: bool = True
    """Whether a loan can leave default again."""
    probation: Annotated[int, Field(ge=0)] = 3
    """The months that a loan stays in default after it has last met the definition."""
    vanished_from: Days | None = None
    """A loan that leaves the tape without a closing status, from so many days, has defaulted.
    By default it is the arrears from which loans vanish at least twice as often as others."""

    @property
    def missed_payments(self) -> int:
        """By the day of default."""
        return self.days_past_due // 30 + 1


class SideFile(SideFormat):
    path: str
    """Where the file is. A relative path starts at the workspace."""


class ApplicationTable(SideFile):
    id: Label | None = None
    """Its column with the loan's id, if that has another name than on the tape."""


class Tape(Clock):
    file: SideFile | None = None
    """For an application portfolio, the tape that dates its defaults. Without it, the source is the
    tape."""
    period: Label | None = None
    """The column with each row's month. Without it, each file's name gives its month."""
    days_past_due: Label | None = None
    """The column with the days past due as the month ends."""
    status: Label | None = None
    """The column with the loan's status."""
    status_days: dict[Label, Days] = Field(default_factory=dict)
    """In place of `days_past_due`, the days that each status code stands for."""
    open: Labels | None = None
    """The statuses of an open loan, whose days past due say how it stands. If none is listed, all
    others are open, unless their words speak of default."""
    closed: Labels = Field(default_factory=list)
    """The statuses of a loan that has left the book, whether repaid or written off."""
    default: DefaultDefinition = Field(default_factory=DefaultDefinition)
    """The definition of default."""
    arrears: Label | None = None
    """The column with the amount that is past due."""
    balance: Label | None = None
    """The column with the balance. Without it there are stages and PDs, but no loss."""
    limit: Label | None = None
    """The column with the credit limit."""
    payment: Label | None = None
    """The column with the amount paid in the period."""
    rate: Label | None = None
    """The column with the yearly interest rate, at which losses are discounted."""
    rate_unit: RateUnit | None = None
    """The unit of `rate`. A cell with a % sign is read as a fraction. `init` settles it."""
    origination: Label | None = None
    """The column with the loan's first period, written as `period` is."""
    term: Label | None = None
    """The column with the term in months from the origination."""
    maturity: Label | None = None
    """The column with the loan's last period, in place of `term`."""
    loss: Label | None = None
    """The column with the net loss that is booked in each period, as an amount or as a share of
    the balance at default. The LGD is learned from it."""
    workout_end: Label | None = None
    """Where a default's own row has its whole loss, the column with the period in which that became
    known. It is written as `period` is, and is blank while the workout is open."""
    negative: list[Amount] = Field(default_factory=list)
    """The amounts that are written as negative numbers, as a ledger writes what is owed."""
    applications: ApplicationTable | None = None
    """A table with one row for each loan, which is joined to the tape by id."""

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        default = self.default
        if not (self.days_past_due or self.status_days or default.statuses):
            raise ValueError(
                "nothing says when a loan is in default. Give days_past_due, or a status with "
                "status_days or default.statuses."
            )
        if self.days_past_due and self.status_days:
            raise ValueError("status_days takes the place of days_past_due. Keep one.")
        if (self.status_days or self.open or self.closed or default.statuses) and not self.status:
            raise ValueError(
                "status_days, open, closed and default.statuses need the column `status`."
            )
        with_days = set(map(label_key, self.status_days))
        if twice := [code for code in self.closed if label_key(code) in with_days]:
            raise ValueError(f"{listed(twice)} is under both closed and status_days.")
        if (default.least_amount or default.least_share) and not self.arrears:
            raise ValueError("default.least_amount and least_share need the column `arrears`.")
        if (default.least_share or self.limit or self.payment or self.loss) and not self.balance:
            raise ValueError("limit, payment, loss and default.least_share need the `balance`.")
        if self.term and (self.maturity or not self.origination):
            raise ValueError("term takes the place of maturity, and needs origination.")
        if self.file and self.applications:
            raise ValueError("with `file`, the source is the table of applications.")
        return self

    def roles(self) -> dict[str, str]:
        """By role, the column that has it."""
        named = {role: getattr(self, role) for role in (*_TIMES, *_NUMBERS, "status")}
        return {role: name for role, name in named.items() if name}

    def column_types(self) -> dict[str, ColumnType]:
        kinds: dict[str, ColumnType] = {"status": "text", **dict.fromkeys(_TIMES, self.written_as)}
        return {name: kinds.get(role, "number") for role, name in self.roles().items()}

    def side_files(self) -> dict[str, str]:
        """By key, the path of each file that is read beside the source."""
        files = {"file": self.file, "applications": self.applications}
        return {key: file.path for key, file in files.items() if file}
