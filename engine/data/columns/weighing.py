"""The points that one column earns in one role, whether the rows are dated or measured.

It earns them for a name that fits, and loses them for values and relations that speak against it. Only differences
matter.
"""

from dataclasses import dataclass, field
from itertools import permutations, product

import numpy as np

from ...caching import cached_property
from ..cells.names import FLAGS, is_per_interval, key, suggests_clock
from .candidates import BY_LAYOUT, COUNTS, TIMES, Candidates, Roles
from .evidence import Evidence

LEAD = 2
"""A reading with so many points more than another is taken over it."""
AGAINST = 4
"""What one clear sign costs. A reading that a sign speaks against is never offered."""
NAMED = 12
"""What a name earns that says the role."""
MOST = 12
"""The most columns that are weighed for one role."""

_HINTED = 6  # for a name that says only the family
_RULED_OUT = 8  # for a running total that goes up and down
_FEWEST_RISES = 3  # that make counts look like a running total
_CUMULATIVE = ("time", "cumulative-count")


@dataclass(frozen=True)
class Reading:
    """One column as the time and at most one as the counts, with the points that this has earned."""

    roles: Roles
    points: int
    against: bool = False
    """Whether its own values speak against it."""
    checks: Roles = field(default_factory=dict)
    """Other columns that say the same, and so must agree."""


@dataclass(frozen=True)
class Use:
    """One column in one role. With no column, there is no clock, or each row is one failure."""

    role: str = ""
    column: int = -1
    family: str = ""
    """The role for which the column is a candidate."""

    def __bool__(self) -> bool:
        return self.column >= 0


def _by_name(use: Use) -> int:
    if use.family == "length":
        return NAMED - LEAD
    return NAMED if use.family == use.role else 0 if use.family == "other" else _HINTED


def _flag(evidence: Evidence, candidates: Candidates) -> Roles:
    """The column of 0 and 1 that tells which rows end in a failure."""
    if candidates["indicator"]:
        return {"indicator": candidates["indicator"][0]}
    for column in candidates["other"] + candidates["label"]:
        name = key(evidence.names[column])
        if name in (*FLAGS, "type", "status") and np.isin(bits := evidence.known(column), (0, 1)).all():
            if name in FLAGS:
                return {FLAGS[name]: column}
            # The other two may be the kind of failure or whether it is fixed, unless they look like Rsrat's.
            is_last = np.flatnonzero(bits == 0).tolist() == [len(bits) - 1]
            if is_last or (name == "type" and candidates["any-count"]):
                return {"indicator": column}
    return {}


class Relations:
    """Which of some columns is the running total of which, and which are one quantity in two units."""

    def __init__(self, evidence: Evidence, columns: list[int]) -> None:
        self._evidence = evidence
        self._columns = columns

    @cached_property
    def sums(self) -> list[tuple[int, int]]:
        """Pairs of a running total and the column that it adds up. A constant column shows nothing."""
        return [
            (total, parts)
            for total, parts in permutations(self._columns, 2)
            if self._evidence.shape(parts) != "flat" and self._evidence.is_sum_of(total, parts)
        ]

    def is_total(self, column: int) -> bool:
        """Whether a column is the running total of another."""
        return any(column == total for total, _ in self.sums)

    def is_summed(self, column: int) -> bool:
        """Whether another column is the running total of this one."""
        return any(column == parts for _, parts in self.sums)

    def partners(self, column: int) -> set[int]:
        """A column's running totals, and the columns that it adds up."""
        return {other for pair in self.sums if column in pair for other in pair} - {column}

    def says_the_same(self, column: int, other: int) -> bool:
        """Whether two columns are one quantity: the same, a running total and its parts, or in two units."""
        return column == other or other in self.partners(column) or self._evidence.is_scaled(column, other)


class Weighing:
    """Scores a table's columns in their roles, given the layout and the roles that the user has named."""

    def __init__(
        self, evidence: Evidence, candidates: Candidates, layout: str | None, given: set[str]
    ) -> None:
        self.evidence = evidence
        self.candidates = candidates
        self.layout = layout
        self.given = given
        self.names = evidence.names
        self.flag = _flag(evidence, candidates)
        self.unknown = [column for column in candidates["other"] if column not in self.flag.values()][:MOST]
        named = [column for role in (*TIMES, *COUNTS) for column in candidates[role]]
        self.named = bool(named)
        self.relations = Relations(evidence, (named + self.unknown)[:MOST])

    def is_sfrat(self) -> bool:
        """Whether the times are called IF or FT, as in the sheets of the tool SFRAT."""
        return any(
            key(self.names[k]) in ("if", "ft") for k in self.candidates["gap"] + self.candidates["time"]
        )

    def _by_relations(self, use: Use, other: Use) -> int:
        is_total = self.relations.is_total(use.column)
        is_summed = self.relations.is_summed(use.column)
        if use.family in ("any-time", "any-count", "other"):
            if is_total != is_summed and is_total != (use.role in _CUMULATIVE):
                return -_RULED_OUT
            # A column and its running total are both times, or both counts.
            opposite = COUNTS if use.role in TIMES else TIMES
            named = {column for role in opposite for column in self.candidates[role]}
            if use.family == "other" and self.relations.partners(use.column) & (named | {other.column}):
                return -_RULED_OUT
        return 0

    def _by_shape(self, use: Use, counted: bool) -> int:
        """The points for how a column rises and falls, where its name leaves open whether it is cumulative."""
        evidence = self.evidence
        column = use.column
        name = self.names[use.column]
        shape = evidence.shape(column)
        cumulative = use.role in _CUMULATIVE
        is_pysrat = key(name) == "fault" or (key(name) == "time" and bool(self.flag))
        if use.family == "length":  # a duration may be that of the row, or of all the testing so far
            return -_RULED_OUT if cumulative and shape != "rises" else 0
        if use.family == "any-count" and shape != "wanders" and is_per_interval(name):
            return -AGAINST if cumulative else 0
        if shape == "wanders":
            if counted and use.role in TIMES and suggests_clock(name):
                return 0 if cumulative else -AGAINST
            return -_RULED_OUT if cumulative else 0
        if shape == "flat":
            return -AGAINST if cumulative else 0
        if is_pysrat and counted and use.role in TIMES and shape != "slips":
            return -LEAD if cumulative and shape != "rises" else 0
        if shape in ("rises", "slips"):
            return 0 if cumulative else -AGAINST if shape == "rises" else 1 - AGAINST
        # A short rise
        if use.role in COUNTS:
            return -LEAD if cumulative and (is_pysrat or evidence.trend(column)[0] < _FEWEST_RISES) else 0
        if suggests_clock(name) or (counted and evidence.is_even(column)):
            return 0 if cumulative else -LEAD
        return -LEAD if cumulative and counted and not evidence.steps(column).all() else 0

    def points(self, use: Use, other: Use, counted: bool) -> tuple[int, int]:
        """The points for a column's name, and those for its values. `other` is the reading's other column."""
        if not use:
            return 0, 0
        is_settled = use.family == use.role != "length" or use.role in self.given
        if is_settled or (self.layout and BY_LAYOUT[self.layout] == use.role):
            return _by_name(use), 0 if is_settled else self._by_relations(use, other) // AGAINST
        is_moot = self.relations.partners(use.column) and self.evidence.shape(use.column) == "rises a little"
        shape = 0 if is_moot else self._by_shape(use, counted)
        return _by_name(use), shape + self._by_relations(use, other)

    def counts(self, unknown: list[int]) -> list[Use]:
        """The ways to read counts, or none. The `unknown` columns are tried where no name suggests counts."""
        candidates = self.candidates
        wanted = BY_LAYOUT.get(self.layout or "")
        if wanted and wanted not in COUNTS:
            return [Use()]
        whole = [column for column in unknown if self.evidence.is_whole(column)]
        columns = [(family, column) for family in COUNTS for column in candidates[family][:MOST]]
        columns = columns or [("other", column) for column in whole]
        uses = [
            Use(role, column, family)
            for (family, column), role in product(columns, [wanted] if wanted else COUNTS[:2])
            if wanted or family == role or family not in COUNTS[:2]
        ]
        return uses if wanted or self.given & set(COUNTS) else [*uses, Use()]

    def checks(self, use: Use) -> tuple[int, Roles]:
        """The points that put a column per row ahead of its named running total, and that total.

        The total is only checked against the column, which has more digits.
        """
        total = {"gap": "time", "length": "time", "count": "cumulative-count"}.get(use.role)
        if not total or self.layout or not self.candidates[total] or use.family == "other":
            return 0, {}
        evidence = self.evidence
        named = self.candidates[total][:MOST]
        agreeing = [column for column in named if evidence.is_sum_of(column, use.column)]
        if total == "time" and not agreeing and all(evidence.is_scaled_sum(k, use.column) for k in named):
            return NAMED + LEAD - _by_name(use) if use.family == use.role else 0, {}
        if use.family == "any-time" and not agreeing:
            return 0, {}
        return NAMED + LEAD - _by_name(use), {total: (agreeing or named)[0]}
