"""Uncertain inputs: each turns uniform numbers into values of one parameter, or of a group of them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import special
from scipy.special import ndtr

from relgrid.kernels.sampling import laws
from relgrid.kernels.simd.lanes import WIDTH

from ..values import Floats, Ints

GAMMA_LAW = "gamma"
_ABOVE_ZERO = 1e-300  # a lower bound under this stands for a 0 that is out of domain


def through(law: Floats, given: Floats, are_scores: bool = False) -> Floats:
    """A law's values at these shares of it, or at these normal scores."""
    values = np.empty(given.size + WIDTH)
    laws.quantiles(law, given.ravel(), are_scores, values)
    return values[: given.size].reshape(given.shape)


SHARES = np.array([laws.UNIFORM, 0, 0, 1, 0, 1, 0, 0, 1], float)
"""The law of a uniform number, for an input whose own law no kernel knows."""
SCORES = np.array([laws.NORMAL, 0, 0, 1, 0, 1, 0, -np.inf, np.inf], float)


@dataclass(frozen=True)
class ContinuousFactor:
    """An input with a continuous distribution, truncated at `low` and `high`.

    `law` names the distribution, and `numbers` are its parameters in the order in which `distributions.py` lists them.
    """

    name: str
    law: str
    numbers: tuple[float, ...]
    low: float
    high: float
    dimensions: ClassVar[int] = 1
    """The uniform numbers that a draw takes."""
    is_looked_up: ClassVar[bool] = False
    """Whether its `kernel_law` gives only shares, which `columns_of` turns into values."""

    @property
    def has_open_ends(self) -> bool:
        """Whether its least or its greatest value is no value to try."""
        return self.law.endswith(("normal", "gamma")) or 0 < self.low < _ABOVE_ZERO

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters that it gives."""
        return (self.name,)

    @property
    def _scaled(self) -> tuple[np.ufunc, tuple[float, ...]]:
        if not self.law.startswith("log-"):
            return np.positive, self.numbers
        first, second = self.numbers
        return np.log, (math.log(first), second if self.law == "log-normal" else math.log(second))

    def _share_below(self, x: float) -> float:
        scale, numbers = self._scaled
        if self.law.endswith("normal"):
            return float(ndtr((scale(x) - numbers[0]) / numbers[1])) if x > 0 or scale is np.positive else 0.0
        share = (scale(np.clip(x, self.numbers[0], self.numbers[-1])) - numbers[0]) / (
            numbers[-1] - numbers[0]
        )
        if self.law != "triangular" or share in (0, 1):
            return float(share)
        peak = (numbers[1] - numbers[0]) / (numbers[2] - numbers[0])
        return float(share**2 / peak if share < peak else 1 - (1 - share) ** 2 / (1 - peak))

    @cached_property
    def kept(self) -> tuple[float, float]:
        """The untruncated distribution function at `low` and at `high`."""
        with np.errstate(over="ignore"):
            return self._share_below(self.low), self._share_below(self.high)

    @cached_property
    def kernel_law(self) -> Floats:
        """The distribution as `kernels/sampling/laws.py` takes it."""
        scale, numbers = self._scaled
        if self.law.endswith("normal"):
            kind, width, peak = laws.NORMAL, numbers[1], 0.0
        else:
            kind = laws.TRIANGULAR if self.law == "triangular" else laws.UNIFORM
            width = numbers[-1] - numbers[0]
            peak = (numbers[1] - numbers[0]) / width
        return np.array(
            [kind, scale is np.log, *self.kept, numbers[0], width, peak, self.low, self.high], float
        )

    def columns_of(self, values: Floats) -> dict[str, Floats]:
        """The parameter, from the values of its `kernel_law`."""
        return {self.name: values}

    def draw(self, u: Floats) -> dict[str, Floats]:
        """The parameter's values at these uniform numbers, by the inverse distribution function."""
        return self.columns_of(through(self.kernel_law, u))

    def draw_into(self, u: Floats, columns: Mapping[str, Floats]) -> None:
        """`draw`, into a column that is there already. Its length is a multiple of WIDTH."""
        laws.quantiles(self.kernel_law, u, False, columns[self.name])

    @property
    def centre(self) -> dict[str, float]:
        """The parameter's median."""
        return {self.name: float(self.draw(np.array(0.5))[self.name])}

    def identity(self) -> list[str]:
        """The input as a study's identity records it."""
        return [self.name, self.law, repr((*self.numbers, self.low, self.high))]


class TabulatedFactor(ContinuousFactor):
    """A gamma, beta or PERT law. Its inverse is slow, so a table of it is interpolated, to about six digits."""

    @property
    def _as_beta(self) -> tuple[float, float, float, float]:
        """The two shapes, the start and the width."""
        start, *inner, stop = self.numbers
        if self.law == "pert":
            inner = [1 + 4 * gap / (stop - start) for gap in (inner[0] - start, stop - inner[0])]
        return inner[0], inner[1], start, stop - start

    def _share_below(self, x: float) -> float:
        if self.law == GAMMA_LAW:
            return float(special.gammainc(self.numbers[0], np.float64(max(x, 0)) / self.numbers[1]))
        alpha, beta, start, width = self._as_beta
        return float(special.betainc(alpha, beta, np.clip((np.float64(x) - start) / width, 0, 1)))

    @cached_property
    def kernel_law(self) -> Floats:
        first, last = self.kept
        shares = first + (last - first) * ndtr(np.linspace(-laws.FARTHEST, laws.FARTHEST, laws.CELLS + 1))
        shares = np.minimum(shares, 1 - 1e-16)
        if self.law == GAMMA_LAW:
            knots = self.numbers[1] * special.gammaincinv(self.numbers[0], shares)
        else:
            alpha, beta, start, width = self._as_beta
            knots = start + width * special.betaincinv(alpha, beta, shares)
        return np.concatenate(
            [[laws.TABLE], np.zeros(laws.KNOTS_AT - 1), np.clip(knots, self.low, self.high)]
        )


@dataclass(frozen=True)
class ScipyFactor(ContinuousFactor):
    """Any distribution of SciPy. Its `numbers` are some of its quantiles, which stand for it in a study's identity."""

    distribution: Any
    is_looked_up: ClassVar[bool] = True

    @property
    def has_open_ends(self) -> bool:
        return True

    def _share_below(self, x: float) -> float:
        if abs(x) > 1 / _ABOVE_ZERO:
            return float(x > 0)
        return float(self.distribution.cdf(np.nextafter(x, -np.inf) if x == self.low else x))

    @cached_property
    def kernel_law(self) -> Floats:
        return SHARES

    def columns_of(self, values: Floats) -> dict[str, Floats]:
        first, last = self.kept
        shares = np.clip(first + (last - first) * values, 1e-16, 1 - 1e-16)
        return {self.name: np.clip(inverse_of(self.distribution)(shares), self.low, self.high)}

    def draw_into(self, u: Floats, columns: Mapping[str, Floats]) -> None:
        columns[self.name][:] = self.columns_of(u)[self.name]


def inverse_of(distribution: Any) -> Any:
    """The quantile function of a distribution of SciPy, or None."""
    return getattr(distribution, "ppf", None) or getattr(distribution, "icdf", None)


@dataclass(frozen=True)
class DiscreteFactor:
    """An input that takes one of some rows: a parameter's listed values, the models, or resamples of a group."""

    name: str
    columns: dict[str, Floats]
    centre: dict[str, float]
    source: str
    """The text that stands for the rows in a study's identity."""
    weights: Floats | None = None
    """The rows' probabilities, where they are not equally likely."""
    dimensions: ClassVar[int] = 1
    is_looked_up: ClassVar[bool] = True
    kernel_law: ClassVar[Floats] = SHARES

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters that it gives."""
        return tuple(self.columns)

    def rows(self, u: Floats) -> Ints:
        """The row that each uniform number picks."""
        if self.weights is None:
            return np.minimum((u * len(self)).astype(int), len(self) - 1)
        return np.minimum(
            np.searchsorted(np.cumsum(self.weights), u, "right"), np.flatnonzero(self.weights)[-1]
        )

    def draw(self, u: Floats) -> dict[str, Floats]:
        """Each parameter's values in the rows that these uniform numbers pick."""
        rows = self.rows(u)
        return {name: values[rows] for name, values in self.columns.items()}

    columns_of = draw

    def draw_into(self, u: Floats, columns: Mapping[str, Floats]) -> None:
        """`draw`, into columns that are there already."""
        for name, values in self.draw(u).items():
            columns[name][:] = values

    def identity(self) -> list[str]:
        """The input as a study's identity records it."""
        return [self.name, "listed", self.source]


@dataclass(frozen=True, kw_only=True)
class Resamples(DiscreteFactor):
    """The input `data`, whose rows are only a random sample of all that it could have."""

    units: Ints
    """A number for each row. Rows with different numbers were drawn independently of each other."""
    ahead: Floats | None = None
    """Where the rows are only numbers of curves: by that number, the failures to come in as long again as the data."""

    def draw_from_set(self, u: Floats, sets: Ints, count: int) -> dict[str, Floats]:
        """`draw`, where the rows are dealt into `count` independent sets, and each number has its own set.

        Results from different sets then differ by the noise of the resamples too.
        """
        owners = np.unique(self.units, return_inverse=True)[1] % count
        sizes = np.bincount(owners, minlength=count)
        if not sizes.all():
            return self.draw(u)
        places = (sizes.cumsum() - sizes)[sets] + np.minimum((u * sizes[sets]).astype(int), sizes[sets] - 1)
        rows = np.argsort(owners, kind="stable")[places]
        return {name: values[rows] for name, values in self.columns.items()}


Factor = ContinuousFactor | DiscreteFactor
