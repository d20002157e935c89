"""A study's uncertain inputs together: their groups, and the correlations between them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import InputError, unknown
from ..results.formatting import Json
from ..values import Floats, Ints
from .correlations import cholesky, correlation_matrix, mixed
from .factors import SCORES, Factor, Resamples, through

Columns = dict[str, Floats]


def _at_scores(factor: Factor, scores: Floats) -> Columns:
    return factor.columns_of(through(factor.kernel_law, scores, are_scores=True))


@dataclass(frozen=True)
class Group:
    """Several factors as one input. They may be correlated with each other."""

    name: str
    members: tuple[Factor, ...]
    correlation: Floats

    @property
    def dimensions(self) -> int:
        """The uniform numbers that a draw takes."""
        return len(self.members)

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters that it gives."""
        return tuple(name for member in self.members for name in member.names)

    def draw(self, u: Floats) -> Columns:
        """The parameters' values, from a row of uniform numbers for each member."""
        scores = mixed(cholesky(self.correlation), through(SCORES, u.reshape(self.dimensions, -1)))
        drawn = map(
            _at_scores, self.members, scores.reshape(u.shape if self.dimensions > 1 else (1, *u.shape))
        )
        return {name: values for columns in drawn for name, values in columns.items()}

    def draw_into(self, u: Floats, columns: Mapping[str, Floats]) -> None:
        """`draw`, into columns that are there already."""
        for name, values in self.draw(u).items():
            columns[name][:] = values


Unit = Factor | Group
"""What gets an index of its own."""


def _places_of_groups(groups: Mapping[str, object], names: Sequence[str]) -> dict[str, tuple[int, ...]]:
    """The places of each group's factors, and of each factor that is in none, in the order of the factors."""
    owners: dict[str, str] = {}
    for group, members in groups.items():
        if not isinstance(members, list | tuple) or not members:
            raise InputError(f'groups.{group} = {members!r:.60}: give a list of inputs, such as ["a", "b"].')
        if group in names and group not in members:
            raise InputError(f"The group {group} has the name of another input. Rename it.")
        for name in members:
            if name not in names:
                raise unknown("uncertain input", name, names, f" in the group {group}")
            if name == "data" and len(members) > 1:
                raise InputError(f"The data is an input of its own. Take it out of the group {group}.")
            if name in owners:
                raise InputError(f"{name} is listed twice in groups. An input can be in one group.")
            owners[name] = group
    units: dict[str, tuple[int, ...]] = {}
    for place, name in enumerate(names):
        unit = name if name == "data" else owners.get(name, name)
        units[unit] = (*units.get(unit, ()), place)
    return units


@dataclass(frozen=True)
class Inputs:
    """Factors whose normal scores have a `correlation`. `places` names each group or lone factor, with its members."""

    factors: tuple[Factor, ...]
    places: dict[str, tuple[int, ...]]
    correlation: Floats

    @classmethod
    def of(cls, factors: Sequence[Factor], correlation: object, groups: Mapping[str, object]) -> "Inputs":
        """The inputs, with `correlation` and `groups` as a study gives them."""
        names = [factor.name for factor in factors]
        return cls(tuple(factors), _places_of_groups(groups, names), correlation_matrix(correlation, names))

    @cached_property
    def owners(self) -> Ints:
        """For each factor, the number of its unit."""
        owners = np.empty(len(self.factors), np.int64)
        for number, places in enumerate(self.places.values()):
            owners[list(places)] = number
        return owners

    @property
    def are_independent(self) -> bool:
        """Whether every correlation lies within a group."""
        return not self.correlation[self.owners[:, None] != self.owners].any()

    @cached_property
    def units(self) -> list[Unit]:
        """The groups and the lone factors."""
        units: list[Unit] = []
        for name, places in self.places.items():
            members = tuple(self.factors[place] for place in places)
            is_lone = len(members) == 1 and members[0].name == name
            units.append(
                members[0] if is_lone else Group(name, members, self.correlation[np.ix_(places, places)])
            )
        return units

    def identity(self) -> Json:
        """What a study's identity records of them."""
        names = [factor.name for factor in self.factors]
        pairs = zip(*np.nonzero(np.triu(self.correlation, 1)), strict=True)
        extras = {
            "correlation": [[names[i], names[j], repr(float(self.correlation[i, j]))] for i, j in pairs],
            "groups": list(self.places.items()) if list(self.places) != names else [],
        }
        return {"inputs": [factor.identity() for factor in self.factors]} | {
            key: value for key, value in extras.items() if value
        }

    def correlated(self, noises: Floats) -> Floats:
        """The factors' scores, from a row of independent normal scores for each."""
        return mixed(cholesky(self.correlation), noises)

    def given(self, known: Sequence[int], scores: Floats, noises: Floats) -> Floats:
        """Scores that keep those of the `known` factors, and draw the others from `noises`, given those."""
        others = [place for place in range(len(self.factors)) if place not in known]
        order = [*known, *others]
        lower = cholesky(self.correlation[np.ix_(order, order)])
        own = np.empty((len(order), *noises.shape[1:]))
        for i, place in enumerate(known):  # the noises that gave those scores
            rest = scores[place] - mixed(lower[i : i + 1, :i], own[:i])[0]
            own[i] = rest / lower[i, i] if lower[i, i] else 0.0
        own[len(known) :] = noises[others]
        return mixed(lower, own)[np.argsort(order)]

    def at(self, scores: Floats, sets: Ints | None = None, count: int = 1) -> Columns:
        """The parameters at the factors' scores. With `sets`, each draw has its own of `count` sets of resamples."""
        columns: Columns = {}
        for factor, own in zip(self.factors, scores, strict=True):
            if sets is not None and isinstance(factor, Resamples):
                columns |= factor.draw_from_set(through(factor.kernel_law, own, are_scores=True), sets, count)
            else:
                columns |= _at_scores(factor, own)
        return columns
