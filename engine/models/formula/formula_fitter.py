"""Maximum-likelihood and least-squares fits of a formula, and which of their parameters lie on a bound."""

import itertools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from relgrid.kernels import status as codes
from relgrid.kernels.compiling.stopping import interruptibly
from relgrid.kernels.growth import formula_fit as kernel
from relgrid.kernels.growth import layout as k

from ...formulas import fusing
from ...values import Floats, Mask
from ..curves import Curves
from ..samples import Samples
from .consistency import mean_agrees_with_intensity
from .coordinates import Coordinates, coordinates_of

if TYPE_CHECKING:
    from .formula_model import Curve

SETTLED, TO_LOW, TO_HIGH, UNDETERMINED = 0, -1, 1, 2
"""Where an estimate lies: inside its range, at its low or high end, or wherever, since the data does not set it."""
FAR = 6.0
"""From the middle of the starts: a loose coordinate beyond this is on its way to a bound, or to infinity."""
_FAR_WITHOUT_BOUNDS = 2.5  # such a parameter usually acts through an exponent
_LOOSE = 1e5  # the variance of a coordinate that the data hardly sets
_RIDGE = 1e-10  # keeps a variance finite
_NO_LOSS = 1e-6  # a loss of log-likelihood that counts as none
_SLIGHT_LOSS = 1e-3  # one that does not matter
_PATIENCE = 100  # passes over the data in extra precision
_PATIENCE_NEARBY = 20  # the same from a given start
_QUICK_CALL = 2**17  # intervals times starts in a call that does not keep Ctrl-C waiting
_PER_SET = 32  # what a data set costs besides, in intervals
_SWITCH_TIMES = 150  # the nearest times of the data, at which a change point is tried
_ASIDE = 2  # times that are left out at either end of the data
_SEARCH = np.empty((0, 0))  # in place of a start: search from many


class Maxima(NamedTuple):
    """The maximum found for each data set, with a row for each."""

    value: Floats
    """The log-likelihood, or the objective of least squares."""
    unfinished: Floats
    """Whether the search ran out of steps."""
    lost: Floats
    """Whether a lack of digits stopped the search."""
    x: Floats
    """The coordinates."""
    curvature: Floats
    """The Gauss-Newton matrix, with zeros for the coordinates that are fixed."""


def is_unimodal(curve: "Curve") -> bool:
    """Whether the likelihood may be taken to have one maximum, as for a curve with one peak and few parameters."""
    return curve.search == "peak" and len(curve.names) <= 3


def search_size(curve: "Curve") -> tuple[int, int]:
    """The cells into which a search pools the data, and its least number of starts."""
    count = len(curve.names)
    if is_unimodal(curve):
        return 9, 16
    return min(9 * count, 48), min(16 * 2 ** (count - 1), 256)


def maximise(
    space: Coordinates, samples: Samples, fixed: Floats, start: Floats = _SEARCH, squares: bool = False
) -> Maxima:
    """Maximise the likelihood of each data set, from many starts or from `start`.

    `fixed` has a row of coordinates for each data set, with NaN for those that are free.
    """
    count = len(space.factor)
    table = np.empty((len(fixed), kernel.COORDINATES + count + count * count))
    search = space.program, space.starts, space.factor, space.is_exact_factor, *search_size(space.curve)
    patience, starts = (_PATIENCE_NEARBY, 2) if len(start) else (_PATIENCE, search[-1])
    work = (samples.bounds[:, 1] - samples.bounds[:, 0] + _PER_SET) * starts
    fusing.expect(space.program, work.sum())
    cuts = np.flatnonzero(np.diff(work.cumsum() // _QUICK_CALL)) + 1
    for rows in itertools.starmap(slice, itertools.pairwise([0, *cuts, len(fixed)])):
        given = fixed[rows], start[rows], *samples._replace(bounds=samples.bounds[rows])
        is_long = work[rows].sum() > 2 * _QUICK_CALL
        interruptibly(kernel.fit, *search, patience, squares, *given, table[rows], is_long=is_long)
    x = table[:, kernel.COORDINATES :][:, :count]
    curvature = table[:, kernel.COORDINATES + count :]
    value, unfinished, lost = table[:, [kernel.VALUE, kernel.UNFINISHED, kernel.LOST]].T
    return Maxima(value, unfinished, lost, x, curvature.reshape(-1, count, count))


def _covariances(curvature: Floats) -> Floats:
    """The inverse of each curvature. Rounding is allowed for in proportion to each coordinate's own curvature."""
    ridge = (_RIDGE + 1e-13 * np.einsum("kii->ki", curvature))[..., None] * np.eye(curvature.shape[-1])
    return np.linalg.inv(curvature + ridge)


def variances(curvature: Floats) -> Floats:
    """The asymptotic variance of each coordinate, with a row for each data set."""
    return abs(np.einsum("kii->ki", _covariances(curvature)))


class _Fits:
    """The maxima of many data sets, which its methods move to the parameters that are to be reported."""

    def __init__(self, curve: "Curve", samples: Samples, fixed: Floats | None, squares: bool) -> None:
        self.space = coordinates_of(curve)
        self.samples = samples
        self.squares = squares
        self.spans, self.faults, self.places, self.from_zero = samples.sizes()
        shape = len(self.spans), len(curve.names)
        fixed_x = np.full(shape, np.nan) if fixed is None else self.space.of(fixed, self.spans)
        self.maxima = maximise(self.space, samples, fixed_x, squares=squares)
        self.moving = np.isnan(fixed_x) & np.isfinite(self.maxima.value)[:, None]
        self.runs = np.zeros(shape)
        self.is_limit = np.zeros(len(self.spans), bool)

    def _refit(self, wanted: Mask, x: Floats, moving: Mask, most_loss: float) -> Mask:
        """Maximise again from x in each row that wants any coordinate, and return the rows that keep the result."""
        rows = np.asarray(wanted.any(axis=1))
        own = self.samples._replace(bounds=self.samples.bounds[rows])
        new = maximise(self.space, own, np.where(moving, np.nan, x)[rows], x[rows], self.squares)
        is_kept = new.value >= self.maxima.value[rows] - most_loss
        kept = rows.copy()
        kept[rows] = is_kept
        self.maxima.value[kept] = new.value[is_kept]
        self.maxima.x[kept] = new.x[is_kept]
        self.maxima.curvature[kept] = new.curvature[is_kept]
        self.moving[kept] = moving[kept]
        return kept

    def _directions(self, centres: Floats) -> Floats:
        """TO_LOW or TO_HIGH, by the side of the centre on which each parameter lies."""
        falls = np.isinf(self.space.low) & np.isfinite(self.space.high)
        return np.where((self.maxima.x > centres) != falls, TO_HIGH, TO_LOW)

    def _ends(self) -> Floats:
        """The bound or the infinity that each parameter has run to, or NaN."""
        return np.where(
            self.runs == TO_LOW, self.space.low, np.where(self.runs == TO_HIGH, self.space.high, np.nan)
        )

    def try_switch_times(self, coordinate: int) -> None:
        """Try a switch time on each side of the data's times, where the likelihood jumps and stops a search."""
        for row in np.flatnonzero(self.moving[:, coordinate]):
            first, stop = self.samples.bounds[row]
            times = np.unique(self.samples.lengths[first:stop].cumsum())[_ASIDE:-_ASIDE]
            span = self.spans[[row]]
            parameters = self.space.parameters(self.maxima.x[[row]], span)
            times = times[np.argsort(abs(times - parameters[0, coordinate]))[:_SWITCH_TIMES]]
            parameters = np.repeat(parameters, 2 * len(times), axis=0)
            parameters[:, coordinate] = np.outer(times, [1 - 1e-11, 1 + 1e-11]).ravel()
            x = np.repeat(self.maxima.x[[row]], len(parameters), axis=0)
            x[:, coordinate] = self.space.of(parameters, span)[:, coordinate]
            if not len(x := x[np.isfinite(x[:, coordinate])]):
                continue
            moving = self.moving[row] & (np.arange(x.shape[1]) != coordinate)
            own = self.samples._replace(bounds=self.samples.bounds[[row]]).repeated(len(x))
            tried = maximise(self.space, own, np.where(moving, np.nan, x), x, self.squares)
            if tried.value[best := tried.value.argmax()] > self.maxima.value[row] + _NO_LOSS:
                self.moving[row] = moving
                for kept, new in zip(self.maxima, tried, strict=True):
                    kept[row] = new[best]

    def find_runaways(self) -> None:
        """Mark the parameters that run to a bound or to infinity, and those that the data does not set.

        A loose coordinate that lies far out has run there, unless the fit is as good with it fixed in the middle.
        Then it has only strayed along a ridge, or beside a 0 that takes away its effect.
        """
        if not (was_loose := self.moving & (variances(self.maxima.curvature) > _LOOSE)).any():
            return
        centres = self.space.centres(np.where(self.spans > 0, self.spans, 1), np.maximum(self.faults, 1))
        far = np.where(np.isinf(self.space.low) & np.isinf(self.space.high), _FAR_WITHOUT_BOUNDS, FAR)
        every = np.arange(len(centres))
        untried = was_loose.copy()
        while True:
            away = self.maxima.x - centres
            covariances = _covariances(self.maxima.curvature)
            running = self.moving & (abs(np.einsum("kii->ki", covariances)) > _LOOSE) & (abs(away) > far)
            self.runs = np.where(
                running, self._directions(centres), np.where(was_loose, UNDETERMINED, SETTLED)
            )
            if not (wanted := running & untried).any():
                return
            chosen = np.argmax(wanted * (abs(away) + 1e6 * np.isinf(self._ends())), axis=1)
            along = covariances[every, chosen] / covariances[every, chosen, chosen, None]
            x = self.maxima.x - along * away[every, chosen, None]
            moving = self.moving.copy()
            moving[every, chosen] = untried[every, chosen] = False
            self._refit(wanted, x, moving, _NO_LOSS)

    def round_to_float64(self) -> None:
        """Fix each parameter that float64 changes, as it does 1 + 1e-15, at the value it gets, and refit the others."""
        before = self.maxima.value.copy()
        while True:
            x = self.space.representable(self.maxima.x, self.spans)
            if not (changed := self.moving & (abs(x - self.maxima.x) > 1e-10)).any():
                break
            self._refit(changed, np.where(changed, x, self.maxima.x), self.moving & ~changed, np.inf)
        with np.errstate(invalid="ignore"):
            is_lower = before - self.maxima.value > _SLIGHT_LOSS
        if is_lower.any():
            self.is_limit |= is_lower & np.isin(self.runs, (TO_LOW, TO_HIGH)).any(axis=1)
            self.maxima.lost[is_lower & ~self.is_limit] = True

    def put_on_bounds(self) -> None:
        """Put runaway parameters exactly on their bounds, since a rate of all but 0 would still add up for ever.

        Where several cannot be put there, the maximum is only a limit.
        """
        if not self.runs.any():
            return
        ends = self._ends()
        self.is_limit |= np.isinf(ends).any(axis=1)
        if (finite := np.isfinite(ends)).any():
            x = np.where(finite, self.space.of(ends, self.spans), self.maxima.x)
            placed = self._refit(finite, x, np.zeros_like(self.moving), 10 * _NO_LOSS)
            self.is_limit |= ~placed & (finite.sum(axis=1) > 1)
            # A formula may be 0/0 on the bound itself. A parameter that cannot even come closer rests on another.
            if (unplaced := finite & ~(placed | self.is_limit)[:, None]).any():
                closer = np.where(unplaced, self.maxima.x + np.sign(x) * FAR, self.maxima.x)
                approached = self._refit(unplaced, closer, np.zeros_like(self.moving), 10 * _NO_LOSS)
                self.runs[unplaced & ~approached[:, None]] = UNDETERMINED


def fit_formula(
    curve: "Curve", samples: Samples, fixed: Floats | None = None, squares: bool = False
) -> Floats:
    """A record for each data set. `fixed` has a row of parameters for each, with NaN for those to fit."""
    fits = _Fits(curve, samples, fixed, squares)
    for name in curve.switch_times:
        fits.try_switch_times(curve.names.index(name))
    fits.find_runaways()
    fits.round_to_float64()
    fits.put_on_bounds()
    maxima = fits.maxima
    count = len(curve.names)
    parameters = fits.space.parameters(maxima.x, fits.spans)
    records = np.zeros((len(parameters), k.FORMULA_RECORD))
    states = curve.curves(
        (parameters if fixed is None else np.where(np.isnan(fixed), parameters, fixed)).T
    ).states
    records[:, : k.FORMULA_STATE] = states
    records[:, k.RUNS : k.RUNS + count] = fits.runs
    records[:, k.HORIZON] = fits.spans
    records[:, k.LOGLIK] = maxima.value
    if squares:
        records[:, k.LOGLIK] = maximise(fits.space, samples, np.ascontiguousarray(maxima.x)).value

    free = count if fixed is None else np.isnan(fixed).sum(axis=1)
    few = (fits.faults < np.maximum(free + (free > 1), 1)) | (fits.places < free)
    has_maximum = np.isfinite(maxima.value)
    is_consistent = np.ones(len(records), bool)
    is_consistent[has_maximum] = mean_agrees_with_intensity(Curves.of(records[has_maximum]))
    failures = {
        codes.TOO_FEW_FAILURES: few,
        codes.FAILURE_AT_TIME_ZERO: ~has_maximum & fits.from_zero,
        codes.IMPRECISE: (maxima.lost > 0) & ~(fits.is_limit & has_maximum),
        codes.MEAN_FALLS: ~has_maximum,
        codes.INCONSISTENT: ~is_consistent,
    }
    cautions = {codes.NO_FINITE_MLE: fits.is_limit, codes.NOT_CONVERGED: maxima.unfinished > 0}
    for status, rows in reversed((failures | cautions).items()):
        records[rows, k.STATUS] = status
    records[np.any(list(failures.values()), axis=0), k.LOGLIK] = np.nan
    return records


def boundary_parameters(curve: "Curve", record: Floats) -> tuple[dict[str, float], list[str]]:
    """The parameters that have run to a bound or to infinity, with where; and those that the data does not set."""
    space = coordinates_of(curve)
    runs = record[k.RUNS : k.RUNS + len(curve.names)].tolist()
    ends = zip(curve.names, runs, space.low.tolist(), space.high.tolist(), strict=True)
    return (
        {name: low if run == TO_LOW else high for name, run, low, high in ends if run in (TO_LOW, TO_HIGH)},
        [name for name, run in zip(curve.names, runs, strict=True) if run == UNDETERMINED],
    )
