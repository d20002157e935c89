"""A plan's tester-days as whole people, each of whom stays on one project for a week."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse

from relgrid.kernels.compiling.stopping import interruptibly

from ..values import Floats, Ints

_MOST_SOLVED = 300  # projects that get testing, for an integer program
_NODES = 300
_BELOW, _ABOVE = 7, 8  # days around a project's own, among which its whole number is sought
_MOST_LOST = 120  # further days below, for the part of a tester that a rota cannot use
_ROUNDING = 1e-6  # of a day


@dataclass(frozen=True)
class Shares:
    """The tester-days that a plan gives its projects, and the limits on them. Arrays have a value for each project."""

    days: Floats
    least: Floats
    most: Floats
    most_testers: Floats
    """In any one week."""
    crew: Ints
    sizes: Floats
    """Each crew's testers, which may be infinite."""
    team: Ints
    capacities: Floats
    """Each team's tester-days."""
    budget: float


def _by_largest_remainder(quotas: Floats, first: Floats, caps: Floats, crew: Ints, slots: Floats) -> Floats:
    """Whole numbers near the quotas, whose sum in each crew is at most its slots. Those in `first` round up first."""
    sums = np.bincount(crew, quotas, len(slots))
    quotas = quotas * np.minimum(slots / np.maximum(sums, _ROUNDING), 1.0)[crew]
    whole = np.floor(quotas + _ROUNDING)
    spare = np.floor(np.minimum(sums, slots) + _ROUNDING) - np.bincount(crew, whole, len(slots))
    claims = np.where(whole < caps, quotas - whole + (first > whole), -1.0)
    order = np.lexsort((-claims, crew))
    ranks = np.empty(len(order))
    ranks[order] = np.arange(len(order)) - np.searchsorted(crew[order], crew[order])
    return whole + ((ranks < spare[crew]) & (claims > 0))


def _apportioned(shares: Shares, lengths: Ints, counts: Ints) -> Floats:
    """Each project's person-weeks of each length, in proportion to its days. The longest weeks are shared first."""
    given = np.zeros(len(shares.days))
    person_weeks = np.zeros((len(given), len(lengths)))
    left = float(lengths @ counts)
    for kind in np.argsort(-lengths):
        length, count = lengths[kind], counts[kind]
        caps = np.minimum(
            np.floor(shares.most_testers) * count, np.floor((shares.most - given) / length + _ROUNDING)
        )
        quotas = np.clip((shares.days - given) * count / left, 0, caps)
        needed = (shares.least - given) * count / left - _ROUNDING
        # Rounding within each team keeps its capacity, and the budget.
        room = np.floor(
            (shares.capacities - np.bincount(shares.team, given, len(shares.capacities))) / length
        )
        own = _by_largest_remainder(quotas, needed, caps, shares.crew, np.floor(shares.sizes) * count)
        if (
            np.any(np.bincount(shares.team, own, len(room)) > room)
            or own.sum() * length > shares.budget - given.sum()
        ):
            own = np.minimum(own, _by_largest_remainder(quotas, needed, own, shares.team, room))
        person_weeks[:, kind] = own
        given += own * length
        left -= length * count
    return person_weeks


def _solved(
    shares: Shares, lengths: Ints, counts: Ints, cost_of: Callable[[Floats], Floats]
) -> Floats | None:
    """The cheapest person-weeks near the plan's days, by an integer program. None where it finds none."""
    rows = np.flatnonzero(shares.days > _ROUNDING)
    people = np.append(shares.sizes, shares.most_testers[rows])
    lost = min(np.modf(people)[0].max() * (lengths @ counts), _MOST_LOST)
    options = np.floor(shares.days)[:, None] + np.arange(-_BELOW - np.ceil(lost), _ABOVE + 1)
    is_allowed = (options >= shares.least[:, None] - _ROUNDING) & (
        options <= shares.most[:, None] + _ROUNDING
    )
    costs = np.column_stack([cost_of(np.clip(days, shares.least, shares.most)) for days in options.T])
    owners, places = np.nonzero(is_allowed[rows])
    costs = (costs - cost_of(shares.days)[:, None])[rows[owners], places]

    def members(groups: Ints, count: int) -> sparse.csr_array:
        return sparse.csr_array(
            (np.ones(len(groups)), (groups, np.arange(len(groups)))), (count, len(groups))
        )

    # The columns are each project's person-weeks of each length, and then a switch for each number of days.
    days = sparse.kron(sparse.eye_array(len(rows)), lengths[None])
    chosen = members(owners, len(rows))
    matrix = sparse.block_array(
        [
            [days, -chosen * options[rows[owners], places]],
            [None, chosen],
            [
                sparse.kron(members(shares.crew[rows], len(shares.sizes)), sparse.eye_array(len(lengths))),
                None,
            ],
            [members(shares.team[rows], len(shares.capacities)) @ days, None],
            [sparse.csr_array(np.ones((1, len(rows)))) @ days, None],
        ],
        format="csr",
    )
    exact = np.repeat([0.0, 1.0], len(rows))
    limits = np.concatenate(
        [np.outer(np.floor(shares.sizes), counts).ravel(), shares.capacities, [shares.budget]]
    )
    caps = np.outer(np.floor(shares.most_testers[rows]), counts).ravel()
    program = interruptibly(
        lambda: optimize.milp(
            np.append(np.zeros(len(caps)), costs / (np.abs(costs).max(initial=0.0) or 1.0)),
            constraints=(
                matrix,
                np.append(exact, 0 * np.isfinite(limits)),
                np.append(exact, limits + _ROUNDING),
            ),
            integrality=np.ones(matrix.shape[1]),
            bounds=(0, np.append(caps, np.ones(len(costs)))),
            options={"node_limit": _NODES, "mip_rel_gap": 1e-3},
        )
    )
    if program.x is None:
        return None
    person_weeks = np.zeros((len(shares.days), len(lengths)))
    person_weeks[rows] = program.x[: len(caps)].round().reshape(len(rows), -1)
    return person_weeks


def _laid_out(person_weeks: Ints, crew: Ints, weeks: int) -> Ints:
    """The people in each of so many weeks. Each person of a crew is filled up in turn, so few change projects."""
    order = np.lexsort((-person_weeks, crew))
    ends = np.cumsum(person_weeks[order])
    firsts = np.empty(len(order), np.int64)
    firsts[order] = ends - person_weeks[order] - np.append(0, ends)[np.searchsorted(crew[order], crew[order])]
    extra = (np.arange(weeks) - firsts[:, None]) % weeks < (person_weeks % weeks)[:, None]
    return person_weeks[:, None] // weeks + extra


def people_by_week(shares: Shares, week_lengths: Ints, cost_of: Callable[[Floats], Floats]) -> Ints:
    """The people on each project in each week. It keeps every upper limit, and the least days if it finds a way.

    Args:
        week_lengths: The working days of each week.
        cost_of: Each project's cost, from the tester-days of all.
    """
    lengths, counts = np.unique(week_lengths[week_lengths > 0], return_counts=True)
    person_weeks = None
    if 0 < np.count_nonzero(shares.days > _ROUNDING) <= _MOST_SOLVED:
        person_weeks = _solved(shares, lengths, counts, cost_of)
    if person_weeks is None:
        person_weeks = _apportioned(shares, lengths, counts)
    people = np.zeros((len(shares.days), len(week_lengths)), np.int64)
    for own, length, count in zip(person_weeks.T, lengths, counts, strict=True):
        people[:, week_lengths == length] = _laid_out(own.astype(np.int64), shares.crew, count)
    return people
