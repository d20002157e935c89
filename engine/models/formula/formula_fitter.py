"""Fits of a curve that is a formula, and what is to be said of their parameters."""

import itertools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from relgrid.kernels import status as codes
from relgrid.kernels.compiling.stopping import interruptibly
from relgrid.kernels.growth import formula_fit as kernel
from relgrid.kernels.growth import layout as k

from ...values import Floats, Mask
from ..curves import Curves
from ..samples import Samples
from .consistency import mean_agrees_with_intensity
from .coordinates import Coordinates, coordinates_of

if TYPE_CHECKING:
    from .formula_model import Curve

SETTLED, TO_LOW, TO_HIGH, UNDETERMINED = 0, -1, 1, 2
"""Where a parameter has run to."""
FAR = 6.0
"""From the middle of the starts: a loose coordinate beyond this is on its way to a bound, or to infinity."""
_FAR_WITHOUT_BOUNDS = 2.5  # such a parameter usually acts through an exponent
_LOOSE, _RIDGE = 1e5, 1e-10  # a coordinate's variance, and what keeps it finite
_LEVEL, _SLIGHT = 1e-6, 1e-3  # losses of log-likelihood: none at all, and none that matters
_PATIENCE, _PATIENCE_NEARBY = 100, 20  # passes over the data in extra precision
_QUICK_CALL, _PER_SET = 2**17, 32  # intervals times climbs in a call that does not keep Ctrl-C waiting
_SWITCH_TIMES = 150  # the nearest times of the data, at which a change point is tried
_ASIDE = 2  # times that are left out at either end of the data
_SEARCH = np.empty((0, 0))


class Maxima(NamedTuple):
    """A row for each data set."""

    value: Floats
    unfinished: Floats
    lost: Floats
    """Whether a lack of digits stopped the climb."""
    x: Floats
    curvature: Floats
    """The Gauss-Newton matrix, with zeros for the coordinates that are held."""


def has_one_top(curve: "Curve") -> bool:
    """The likelihood of a curve with one peak and few parameters seldom has a second."""
    return curve.search == "peak" and len(curve.names) <= 3


def effort(curve: "Curve") -> tuple[int, int]:
    """The cells of a search, and its least number of climbs."""
    count = len(curve.names)
    if has_one_top(curve):
        return 9, 16
    return min(9 * count, 48), min(16 * 2 ** (count - 1), 256)


def maximise(
    space: Coordinates, samples: Samples, held: Floats, first: Floats = _SEARCH, squares: bool = False
) -> Maxima:
    """From many starts, or from `first`. `held` is NaN for the coordinates that move."""
    count = len(space.factor)
    out = np.empty((len(held), kernel.COORDINATES + count + count * count))
    search = space.program, space.starts, space.factor, space.is_exact_factor, *effort(space.curve)
    patience, climbs = (_PATIENCE_NEARBY, 2) if len(first) else (_PATIENCE, search[-1])
    work = (samples.bounds[:, 1] - samples.bounds[:, 0] + _PER_SET) * climbs
    cuts = np.flatnonzero(np.diff(work.cumsum() // _QUICK_CALL)) + 1
    for rows in itertools.starmap(slice, itertools.pairwise([0, *cuts, len(held)])):
        given = held[rows], first[rows], *samples._replace(bounds=samples.bounds[rows])
        is_long = work[rows].sum() > 2 * _QUICK_CALL
        interruptibly(kernel.fit, *search, patience, squares, *given, out[rows], is_long=is_long)
    x, curvature = out[:, kernel.COORDINATES :][:, :count], out[:, kernel.COORDINATES + count :]
    value, unfinished, lost = out[:, [kernel.VALUE, kernel.UNFINISHED, kernel.LOST]].T
    return Maxima(value, unfinished, lost, x, curvature.reshape(-1, count, count))


def _covariances(curvature: Floats) -> Floats:
    """Rounding is allowed for in proportion to each coordinate's own curvature."""
    ridge = (_RIDGE + 1e-13 * np.einsum("kii->ki", curvature))[..., None] * np.eye(curvature.shape[-1])
    return np.linalg.inv(curvature + ridge)


def variances(curvature: Floats) -> Floats:
    return abs(np.einsum("kii->ki", _covariances(curvature)))


class _Estimates:
    """The tops on many data sets, which are moved to the parameters that are to be reported."""

    def __init__(self, curve: "Curve", samples: Samples, held: Floats | None, squares: bool) -> None:
        self.space, self.samples, self.squares = coordinates_of(curve), samples, squares
        self.spans, self.faults, self.places, self.from_zero = samples.sizes()
        shape = len(self.spans), len(curve.names)
        fixed = np.full(shape, np.nan) if held is None else self.space.of(held, self.spans)
        self.tops = maximise(self.space, samples, fixed, squares=squares)
        self.moving = np.isnan(fixed) & np.isfinite(self.tops.value)[:, None]
        self.runs = np.zeros(shape)
        self.is_limit = np.zeros(len(self.spans), bool)

    def _refit(self, wanted: Mask, x: Floats, moving: Mask, most_loss: float) -> Mask:
        """Climb from x in each row that wants any coordinate, and return the rows that keep their new top."""
        rows = np.asarray(wanted.any(axis=1))
        own = self.samples._replace(bounds=self.samples.bounds[rows])
        new = maximise(self.space, own, np.where(moving, np.nan, x)[rows], x[rows], self.squares)
        is_kept, kept = new.value >= self.tops.value[rows] - most_loss, rows.copy()
        kept[rows] = is_kept
        self.tops.value[kept], self.tops.x[kept] = new.value[is_kept], new.x[is_kept]
        self.tops.curvature[kept], self.moving[kept] = new.curvature[is_kept], moving[kept]
        return kept

    def _directions(self, centres: Floats) -> Floats:
        """TO_LOW or TO_HIGH, by the side of the centre on which each parameter lies."""
        falls = np.isinf(self.space.low) & np.isfinite(self.space.high)
        return np.where((self.tops.x > centres) != falls, TO_HIGH, TO_LOW)

    def _ends(self) -> Floats:
        """The bound or the infinity that each parameter has run to, or NaN."""
        return np.where(
            self.runs == TO_LOW, self.space.low, np.where(self.runs == TO_HIGH, self.space.high, np.nan)
        )

    def try_switch_times(self, coordinate: int) -> None:
        """The likelihood jumps or bends where a change point passes a time of the data, which stops a climb."""
        for row in np.flatnonzero(self.moving[:, coordinate]):
            first, stop = self.samples.bounds[row]
            times, span = (
                np.unique(self.samples.lengths[first:stop].cumsum())[_ASIDE:-_ASIDE],
                self.spans[[row]],
            )
            parameters = self.space.parameters(self.tops.x[[row]], span)
            times = times[np.argsort(abs(times - parameters[0, coordinate]))[:_SWITCH_TIMES]]
            parameters = np.repeat(parameters, 2 * len(times), axis=0)
            parameters[:, coordinate] = np.outer(times, [1 - 1e-11, 1 + 1e-11]).ravel()
            x = np.repeat(self.tops.x[[row]], len(parameters), axis=0)
            x[:, coordinate] = self.space.of(parameters, span)[:, coordinate]
            if not len(x := x[np.isfinite(x[:, coordinate])]):
                continue
            moving = self.moving[row] & (np.arange(x.shape[1]) != coordinate)
            own = self.samples._replace(bounds=self.samples.bounds[[row]]).repeated(len(x))
            tried = maximise(self.space, own, np.where(moving, np.nan, x), x, self.squares)
            if tried.value[best := tried.value.argmax()] > self.tops.value[row] + _LEVEL:
                self.moving[row] = moving
                for kept, new in zip(self.tops, tried, strict=True):
                    kept[row] = new[best]

    def find_runs(self) -> None:
        """A loose coordinate that lies far out has run there, unless the fit is as good with it held in the middle.

        Then it has only strayed along a ridge, or beside a 0 that takes away its effect.
        """
        if not (was_loose := self.moving & (variances(self.tops.curvature) > _LOOSE)).any():
            return
        centres = self.space.centres(np.where(self.spans > 0, self.spans, 1), np.maximum(self.faults, 1))
        far = np.where(np.isinf(self.space.low) & np.isinf(self.space.high), _FAR_WITHOUT_BOUNDS, FAR)
        every, untried = np.arange(len(centres)), was_loose.copy()
        while True:
            away, covariances = self.tops.x - centres, _covariances(self.tops.curvature)
            running = self.moving & (abs(np.einsum("kii->ki", covariances)) > _LOOSE) & (abs(away) > far)
            self.runs = np.where(
                running, self._directions(centres), np.where(was_loose, UNDETERMINED, SETTLED)
            )
            if not (wanted := running & untried).any():
                return
            chosen = np.argmax(wanted * (abs(away) + 1e6 * np.isinf(self._ends())), axis=1)
            along = covariances[every, chosen] / covariances[every, chosen, chosen, None]
            x, moving = self.tops.x - along * away[every, chosen, None], self.moving.copy()
            moving[every, chosen] = untried[every, chosen] = False
            self._refit(wanted, x, moving, _LEVEL)

    def round_to_float64(self) -> None:
        """Hold each parameter that float64 changes, as it does 1 + 1e-15, at the value it gets. The others adapt."""
        top = self.tops.value.copy()
        while True:
            x = self.space.representable(self.tops.x, self.spans)
            if not (changed := self.moving & (abs(x - self.tops.x) > 1e-10)).any():
                break
            self._refit(changed, np.where(changed, x, self.tops.x), self.moving & ~changed, np.inf)
        with np.errstate(invalid="ignore"):
            is_lower = top - self.tops.value > _SLIGHT
        if is_lower.any():
            self.is_limit |= is_lower & np.isin(self.runs, (TO_LOW, TO_HIGH)).any(axis=1)
            self.tops.lost[is_lower & ~self.is_limit] = True

    def put_on_bounds(self) -> None:
        """A rate of all but 0 would still add up for ever. Where several cannot be put there, only a limit can."""
        if not self.runs.any():
            return
        ends = self._ends()
        self.is_limit |= np.isinf(ends).any(axis=1)
        if (finite := np.isfinite(ends)).any():
            x = np.where(finite, self.space.of(ends, self.spans), self.tops.x)
            placed = self._refit(finite, x, np.zeros_like(self.moving), 10 * _LEVEL)
            self.is_limit |= ~placed & (finite.sum(axis=1) > 1)
            # A formula may be 0/0 on the bound itself. A parameter that cannot even come closer rests on another.
            if (unplaced := finite & ~(placed | self.is_limit)[:, None]).any():
                closer = np.where(unplaced, self.tops.x + np.sign(x) * FAR, self.tops.x)
                approached = self._refit(unplaced, closer, np.zeros_like(self.moving), 10 * _LEVEL)
                self.runs[unplaced & ~approached[:, None]] = UNDETERMINED


def fit_formula(
    curve: "Curve", samples: Samples, held: Floats | None = None, squares: bool = False
) -> Floats:
    """A record for each data set. `held` has a row of parameters for each, with NaN for those to fit."""
    maxima = _Estimates(curve, samples, held, squares)
    for name in curve.switch_times:
        maxima.try_switch_times(curve.names.index(name))
    maxima.find_runs()
    maxima.round_to_float64()
    maxima.put_on_bounds()
    tops, count = maxima.tops, len(curve.names)
    parameters = maxima.space.parameters(tops.x, maxima.spans)
    records = np.zeros((len(parameters), k.FORMULA_RECORD))
    states = curve.curves(
        (parameters if held is None else np.where(np.isnan(held), parameters, held)).T
    ).states
    records[:, : k.FORMULA_STATE], records[:, k.RUNS : k.RUNS + count] = states, maxima.runs
    records[:, k.HORIZON], records[:, k.LOGLIK] = maxima.spans, tops.value
    if squares:
        records[:, k.LOGLIK] = maximise(maxima.space, samples, np.ascontiguousarray(tops.x)).value

    free = count if held is None else np.isnan(held).sum(axis=1)
    few = (maxima.faults < np.maximum(free + (free > 1), 1)) | (maxima.places < free)
    is_found, is_consistent = np.isfinite(tops.value), np.ones(len(records), bool)
    is_consistent[is_found] = mean_agrees_with_intensity(Curves.of(records[is_found]))
    failures = {
        codes.TOO_FEW_FAILURES: few,
        codes.FAILURE_AT_TIME_ZERO: ~is_found & maxima.from_zero,
        codes.IMPRECISE: (tops.lost > 0) & ~(maxima.is_limit & is_found),
        codes.MEAN_FALLS: ~is_found,
        codes.INCONSISTENT: ~is_consistent,
    }
    cautions = {codes.NO_FINITE_MLE: maxima.is_limit, codes.NOT_CONVERGED: tops.unfinished > 0}
    for status, rows in reversed((failures | cautions).items()):
        records[rows, k.STATUS] = status
    records[np.any(list(failures.values()), axis=0), k.LOGLIK] = np.nan
    return records


def runs_of(curve: "Curve", record: Floats) -> tuple[dict[str, float], list[str]]:
    """The parameters that have run to a bound or to infinity, with where; and those that the data does not set."""
    space, runs = coordinates_of(curve), record[k.RUNS : k.RUNS + len(curve.names)].tolist()
    ends = zip(curve.names, runs, space.low.tolist(), space.high.tolist(), strict=True)
    return (
        {name: low if run == TO_LOW else high for name, run, low, high in ends if run in (TO_LOW, TO_HIGH)},
        [name for name, run in zip(curve.names, runs, strict=True) if run == UNDETERMINED],
    )
