"""What a kind of outcome answers for. Its defaults are those of one number for each patient."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from pyrobincid._arrays import Floats, Ints
from pyrobincid._classes import frozen
from pyrobincid._data.readers import NumberReader, OutcomeReader
from pyrobincid._data.scans import Job
from pyrobincid._data.stream import Stream
from pyrobincid._design.roster import Roster
from pyrobincid._design.samples import Sample
from pyrobincid._errors import EstimationError, Log, PlanError
from pyrobincid._files.inputs import Input
from pyrobincid._formula.evaluate import Columns
from pyrobincid._formula.syntax import Name, Node, columns_of
from pyrobincid._formula.terms import Formula
from pyrobincid._inference.contrasts import CONTRASTS_OF_MEANS, Contrast
from pyrobincid._outcomes.stage import Curve, Responses, Setting
from pyrobincid._outcomes.words import Facts, Stated, Words
from pyrobincid._plan.family import LINEAR
from pyrobincid._plan.key import keys_of
from pyrobincid._plan.keys import Keys
from pyrobincid._plan.methods import METHODS

Drawn = Mapping[str, Floats]  # in a simulation, what each part of the scenario drew for some patients
Earlier = Sequence[tuple[Sample, Responses]]  # what its stage gave in an analysis of the same patients


@frozen
class Settled:
    """An outcome, once its whole columns have been seen. `keys` are those of the plan that named a code."""

    reader: OutcomeReader
    facts: Facts
    keys: Mapping[str, Any] = field(default_factory=dict)


@frozen
class Seen:
    """An arm's outcomes: their sum and SD, the patients who have one, and what the stage made of them."""

    total: float
    sd: float | None
    patients: float
    tallies: Mapping[str, float]
    curve: Curve | None


@frozen
class InR:
    """Further arguments of r_reference's prepare_trial and ece_estimate, and who checks the unadjusted figures."""

    preparing: Mapping[str, Any] = field(default_factory=dict)
    estimating: Mapping[str, Any] = field(default_factory=dict)
    package: str = "survival"
    unadjusted: str = "unadjusted_by_survival"


@dataclass(frozen=True, kw_only=True)
class Kind(ABC):
    """A subclass's fields are its keys."""

    what: ClassVar[str]  # how messages name it
    how: ClassVar[str] = ""  # what to write to get it
    derived: ClassVar[bool] = True  # the estimators see a derived outcome, which RobinCID does not have
    contrasts: ClassVar[Mapping[str, Contrast]] = CONTRASTS_OF_MEANS
    missing: ClassVar[tuple[str, ...]] = ("error", "drop")
    always_fits: ClassVar[bool] = False  # its stage fits the formula by iterating, whatever the method
    can_shuffle: ClassVar[bool] = True  # it has `scores`
    tallies: ClassVar[Mapping[str, type]] = {}  # what its stage counts in each arm, for `tidy()` and `arms()`
    columns: ClassVar[Mapping[str, type]] = {}  # its other columns in the result's tables
    scenario_parts: ClassVar[tuple[str, ...]] = ()  # a scenario's rules for it, drawn after the outcomes

    # The plan

    @classmethod
    @abstractmethod
    def claims(cls, given: Mapping[str, Any]) -> bool:
        """Whether these keys ask for it. Those of a stored result come without the formula."""

    @classmethod
    def takes(cls, name: str, value: Any) -> bool:
        if name == "contrast":
            return callable(value) or value in cls.contrasts
        if name == "missing":
            return value in cls.missing
        if hasattr(Keys, name) or name in ("formula", "arm"):
            return True
        own = keys_of(cls).get(name)
        return bool(own and value in (own.choices or [value]))

    def refusal(self, plan: Keys) -> str | None:
        """Why it cannot be analysed with these keys. An estimate plus an influence value needs a linear model."""
        if unstable := [name for name in plan.method if METHODS[name].form == "weighted"]:
            return f"{unstable[0]} is not offered for {self.what}, whose weights must sum to 1. Use s{unstable[0]}."
        if plan.family != LINEAR:
            return f"The working model for {self.what} is linear, so leave `family` out."
        if plan.missing not in self.missing:
            return f'missing="{plan.missing}" is not offered for {self.what}. Use missing="drop".'
        return None

    def advise(self, plan: Keys, log: Log) -> None:  # noqa: B027
        """Warn of keys that it takes, but that may not mean what was wanted."""

    # Its columns

    @property
    def label_columns(self) -> tuple[str, ...]:
        """Those by which it sorts the rows into groups."""
        return ()

    @property
    def value_columns(self) -> tuple[str, ...]:
        """Those that it reads beside the formula's."""
        return ()

    def bound(self, plan: Keys, source: Input, log: Log) -> tuple[Formula, Input]:
        """The formula and the input, once the input has said what the outcome's column is."""
        if is_stored_survival(plan.formula, source):
            raise PlanError(
                f"{plan.formula.text.split(' ~ ')[0]} is a Surv column, so it is a time to event. Give a `horizon` "
                'and a `measure`, or set contrast="log_hazard_ratio".'
            )
        return plan.formula, source

    def reader(self, plan: Keys) -> OutcomeReader:
        """For columns of plain numbers, such as a simulation draws."""
        return NumberReader(plan.formula.outcome)

    @abstractmethod
    def settle(self, plan: Keys, stream: Stream, log: Log) -> Settled:
        """Look at the whole columns, and decide how events and levels are coded."""

    # Its stage

    @abstractmethod
    def stage(self, setting: Setting) -> Job[Responses]:
        """One number for each patient of a comparison's two arms."""

    def require_means(self, roster: Roster, sample: Sample, contrast: Contrast, context: str) -> None:
        """Refuse a ratio if an arm's outcomes all lie on its bound."""
        for role, arm in enumerate(sample.comparison.names):
            groups = sample.arm_groups(role) & ~roster.blank
            low, high = roster.census.low[groups].min(), roster.census.high[groups].max()
            if low == high and low in contrast.means:
                raise EstimationError(
                    f"{context}: the {contrast.name} cannot be formed, because arm {arm!r} has "
                    f"{'only events' if low else 'no events'} in the ECE sample. The difference can."
                )

    def scores(self, roster: Roster, group: Ints, y: Floats, beside: Floats) -> Floats:
        """For a randomization test: a number for each patient of both arms, which ignores their arm."""
        return y

    def censored_at(self, reader: OutcomeReader, elapsed: Node) -> OutcomeReader | None:
        """For an interim look: a reader of what was known at that time since entry, if that can be told."""
        return None

    def information(self, patients: int, responses: Responses) -> float:
        """What an interim look counts toward its planned size."""
        return patients

    def again(self, earlier: Earlier) -> "Kind":
        """For another analysis of the same patients, which may reuse what its stage has fitted."""
        return self

    def shifted(self, control: float, treatment: float) -> "Kind | None":
        """With these amounts added to what it assumes of each arm's unseen outcomes, if it can do that."""
        return None

    def stated_shifts(self, roster: Roster, sample: Sample) -> tuple[float, ...]:
        """The two amounts that the plan itself adds."""
        return 0.0, 0.0

    # Its results and wording

    @abstractmethod
    def name(self, roster: Roster) -> str:
        """What a result calls it."""

    def observed(self, facts: Facts, arm: Seen) -> dict[str, Any]:
        """An arm's entries in `arms()`."""
        return {}

    @abstractmethod
    def words(self, stated: Stated) -> Words: ...

    # In a simulation

    def simulated_column(self, plan: Keys, variables: list[str]) -> str:
        """The column that a scenario's `outcomes` fill."""
        new = [name for name in columns_of(plan.formula.outcome) if name not in variables]
        if len(new) != 1:
            raise PlanError("The formula's outcome must use one name that is not among the variables, such as y.")
        return new[0]

    def seen(self, plan: Keys, column: str, drawn: Drawn) -> dict[str, Floats]:
        """The columns that a trial records of what was drawn."""
        return {column: drawn["outcomes"]}

    def potential(self, plan: Keys, columns: Columns, drawn: Drawn) -> Floats:
        """Two rows, were everyone on one arm. The true mean is the ratio of their totals; or see `true_effect`."""
        y = self.reader(plan).read(columns, np.arange(len(drawn["outcomes"]))).y
        return np.array([y, np.ones(len(y))])

    def true_effect(self, plan: Keys, arms: list[Floats], weights: Floats) -> float:
        """Of a contrast that is not of means: from both arms' `potential`, the difference that it is a function of."""
        raise NotImplementedError

    # In R

    def in_r(self) -> InR:
        return InR()


def is_stored_survival(formula: Formula, source: Input) -> bool:
    own = source.find(formula.outcome.name) if isinstance(formula.outcome, Name) else None
    return own is not None and source.meaning(own).survival
