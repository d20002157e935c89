"""The drifting forecast without relgrid's kernels: by the same Laplace method in NumPy, and by NUTS in NumPyro.

Each takes histories that are binned already, and shares relgrid's noise, so neither pays for those.
"""

import numpy as np

from relgrid.engine.models.drifting import random_numbers
from relgrid.kernels.drift import paths, prior
from relgrid.kernels.growth.layout import AHEAD, BINS

STEP, KEPT = 1 / BINS, np.exp(-1 / BINS / prior.WANDER_MEMORY)


def posteriors(bins):
    """Newton's steps by a Kalman smoother, on arrays over all histories and members at once."""
    weight, slope, deviation, limit, memory, shake, wander, bursts = prior.MEMBERS
    counts, exposures = bins.T.reshape(2, BINS, -1, 1)
    faults, kept, zero = counts.sum(axis=0) + 0.5, np.exp(-STEP / memory), np.zeros((len(bins), len(weight)))
    logs = np.log((counts + 0.5) / (exposures + 0.5 / faults)) + zero
    moved = np.inf
    while moved > 2e-3:
        x, level, v = zero, np.log(faults) + zero, slope + zero
        xx, ll, vv, xl, xv, lv = wander**2, prior.LEVEL_DEVIATION**2, deviation**2, zero, zero, zero
        means, saved = exposures * np.exp(logs), []
        for k in range(BINS):
            if k:
                x, level, v = KEPT * x, level + STEP * v, limit + kept * (v - limit)
                xx, xl, xv = (
                    KEPT**2 * xx + (1 - KEPT**2) * wander**2,
                    KEPT * (xl + STEP * xv),
                    KEPT * kept * xv,
                )
                ll, lv, vv = (
                    ll + STEP * (2 * lv + STEP * vv),
                    kept * (lv + STEP * vv),
                    kept**2 * vv + STEP * shake**2,
                )
            cx, cl, cv, guess = xx + xl, xl + ll, xv + lv, x + level
            variance = cx + cl + bursts**2
            share = 1 / (1 + means[k] * variance)
            precision, surprise = means[k] * share, (means[k] * (logs[k] - guess - 1) + counts[k]) * share
            saved.append((guess, variance, precision, surprise, cx, cl, cv))
            x, level, v, gx, gl = (
                x + cx * surprise,
                level + cl * surprise,
                v + cv * surprise,
                precision * cx,
                precision * cl,
            )
            xx, xl, xv = xx - gx * cx, xl - gx * cl, xv - gx * cv
            ll, lv, vv = ll - gl * cl, lv - gl * cv, vv - precision * cv * cv
        px, pl, pv, before = zero, zero, zero, logs.copy()
        for k, (guess, variance, precision, surprise, cx, cl, cv) in reversed(list(enumerate(saved))):
            later = px * cx + pl * cl + pv * cv
            own = surprise - precision * later
            logs[k] = np.minimum(guess + later + variance * own, logs[k] + 1.5)
            px, pl = KEPT * (px + own), pl + own
            pv = kept * pv + STEP * pl
        moved = abs(logs - before).max()
    offset, variance = before - np.array([row[0] for row in saved]), np.array([row[1] for row in saved])
    excess, widening = counts - means, 1 + means * variance
    quadratic = (excess * (excess * variance - 2 * offset) - means * offset**2) / widening
    evidence = (counts * before - means + (quadratic - np.log(widening)) / 2).sum(axis=0)
    weights = weight * np.exp(evidence - evidence.max(axis=1, keepdims=True))
    covariances = np.moveaxis(np.array([[xx, xl, xv], [xl, ll, lv], [xv, lv, vv]]), (0, 1), (2, 3))
    return (
        weights / weights.sum(axis=1, keepdims=True),
        np.stack([x, level, v], -1),
        np.linalg.cholesky(covariances),
    )


def counts_ahead(states, members, spans, seed=0):
    """Draws of the count over so many spans, from a row (X, L, V) and a column of the prior for each path."""
    count, knots = len(states), np.searchsorted(AHEAD, spans, "right") + 1
    processes = random_numbers.processes(seed, count, knots)[paths.STATE_ROWS :, :count].reshape(
        knots, -1, count
    )
    (x, level, v), (wander, climb, surprise, burst) = states.T, processes.swapaxes(0, 1)
    since, times, limit = paths.SINCE[:knots, None], np.array(AHEAD[:knots]), members[prior.LIMIT]
    rise = np.expm1(-since / prior.WANDER_MEMORY) * x + members[prior.WANDER] * wander + surprise
    rise += since * limit - prior.DAMPING * np.expm1(-since / prior.DAMPING) * (v - limit)
    rise += members[prior.SLOPE_NOISE] * climb
    free, bursts = np.minimum(rise, prior.FREE_GROWTH), members[prior.BURSTS]
    logs = free + (x + level) + bursts * (burst + (0.5 - 0.5 / paths.BINS_PER_KNOT[:knots, None]) * bursts)
    widths = np.diff(np.minimum(times, spans))
    late = 0.5 * widths**2 / np.diff(times)
    weights = (np.append(widths - late, 0) + np.append(0, late)) / (1 + times / prior.FADE) ** 2
    return np.random.default_rng(seed).poisson(weights @ (np.exp(logs) * (1 + rise - free)))


def by_laplace(bins, spans, count):
    found, normals = [], random_numbers.processes(0, count, 1)[: paths.STATE_ROWS, :count]
    for weights, means, factors, ahead in zip(*posteriors(bins), spans, strict=True):
        picks = np.searchsorted(np.cumsum(weights), (np.arange(count) + 0.5) / count).clip(
            max=len(weights) - 1
        )
        states = means[picks] + np.einsum("ijk,ki->ij", factors[picks], normals)
        found.append(counts_ahead(states, prior.MEMBERS[:, picks], ahead))
    return found


def nuts(draws, warm_up=500):
    """A compiled sampler of the exact posterior: from a binned history to draws of the last state, and their members.

    NUTS moves the bins' log rates, with the members summed out. Given those rates, the rest is drawn exactly.
    """
    import naive_drift
    from numpyro.infer.hmc import hmc
    from races import jax64

    jax, jnp = jax64(), jax64().numpy
    means, factors = map(
        np.array, zip(*(naive_drift.joint_prior(m, 0.5) for m in prior.MEMBERS.T), strict=True)
    )
    joint = factors @ factors.swapaxes(1, 2)
    inverses = np.linalg.inv(joint[:, :BINS, :BINS])
    constants = np.log(prior.MEMBERS[prior.WEIGHT]) + np.linalg.slogdet(inverses)[1] / 2
    gains = joint[:, BINS:, :BINS] @ inverses
    spreads = np.linalg.cholesky(joint[:, BINS:, BINS:] - gains @ joint[:, :BINS, BINS:] + 1e-9 * np.eye(3))

    def log_priors(logs):
        apart = logs - means[:, :BINS]
        return constants - 0.5 * (apart * (inverses @ apart[..., None])[..., 0]).sum(axis=1)

    def potential(counts, exposures):
        return lambda logs: (
            (exposures * jnp.exp(logs) - counts * logs).sum() - jax.nn.logsumexp(log_priors(logs))
        )

    start, advance = hmc(potential_fn_gen=potential, algo="NUTS")

    @jax.jit
    def run(counts, exposures):
        first = jnp.log((counts + 0.5) / (exposures + 0.5))
        state = start(
            first, warm_up, dense_mass=True, model_args=(counts, exposures), rng_key=jax.random.PRNGKey(0)
        )

        def step(state, _):
            state = advance(state, (counts, exposures))
            return state, (state.z, log_priors(state.z))

        return jax.lax.scan(step, state, length=warm_up + draws)[1]

    def sample(history):
        faults, random = history[:BINS].sum() + 0.5, np.random.default_rng(0)
        logs, weights = (np.asarray(each)[warm_up:] for each in run(history[:BINS], history[BINS:] * faults))
        picks = np.argmax(weights + random.gumbel(size=weights.shape), axis=1)
        apart, normals = logs - means[picks, :BINS], random.standard_normal((draws, 3, 1))
        states = means[picks, BINS:] + (gains[picks] @ apart[..., None] + spreads[picks] @ normals)[..., 0]
        return states + np.array([0, np.log(faults), 0]), prior.MEMBERS[:, picks]

    return sample
