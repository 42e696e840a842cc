"""Monte Carlo simulation of the Poisson network. It shares no formula with `radio`."""

import math
from dataclasses import dataclass

import numpy as np

from cachegap.models.arrays import Floats
from cachegap.models.radio import Channel, from_db

_INTERFERERS = 256  # the nearest are drawn one by one, and the rest add their mean interference
_BATCH = 4096
_Z99 = 2.5758


@dataclass(frozen=True)
class Estimate:
    """A simulated mean with its 99% confidence interval."""

    mean: float
    low: float
    high: float


def draw_sir(channel: Channel, trials: int, rng: np.random.Generator) -> Floats:
    """Return the signal-to-interference ratio in each of `trials` simulated random networks."""
    sizes = [min(_BATCH, trials - done) for done in range(0, trials, _BATCH)]
    return np.concatenate([_draw_batch(channel, size, rng) for size in sizes])


def estimate_stp(sir: Floats, min_sir_db: float) -> Estimate:
    """Estimate the chance that a signal-to-interference ratio meets the threshold, from samples."""
    share, pull = float(np.mean(sir >= from_db(min_sir_db))), _Z99**2 / len(sir)
    centre = (share + pull / 2) / (1 + pull)
    half = math.sqrt(pull * share * (1 - share) + pull**2 / 4) / (1 + pull)
    return Estimate(share, centre - half, centre + half)


def estimate_rate(sir: Floats, min_sir_db: float) -> Estimate | None:
    """Estimate the mean bit/s/Hz of the samples that meet the threshold, or None if under 30 do."""
    rates = np.log2(1 + sir[sir >= from_db(min_sir_db)])
    if len(rates) < 30:
        return None
    mean, half = float(rates.mean()), _Z99 * float(rates.std(ddof=1)) / math.sqrt(len(rates))
    return Estimate(mean, mean - half, mean + half)


def _draw_batch(channel: Channel, trials: int, rng: np.random.Generator) -> Floats:
    # Distances are held as pi lambda r^2, in which the points form a unit Poisson process.
    ring, power = channel.ring, channel.path_loss / 2
    if ring is None:
        serving = edge = rng.exponential(size=(trials, 1))
    else:
        inner, outer = (math.pi * ring.density_per_m2 * r**2 for r in (ring.inner_m, ring.outer_m))
        serving = rng.uniform(inner, outer, size=(trials, ring.cells))
        edge = np.full((trials, 1), outer)  # nearer cells are cancelled, so only these interfere
    fading = (rng.normal(size=serving.shape) + 1j * rng.normal(size=serving.shape)) / math.sqrt(2)
    signal = np.abs((fading * serving ** (-power / 2)).sum(axis=1)) ** 2
    others = edge + rng.exponential(size=(trials, _INTERFERERS)).cumsum(axis=1)
    near = (rng.exponential(size=others.shape) * others**-power).sum(axis=1)
    far = others[:, -1] ** (1 - power) / (power - 1)
    return np.asarray(signal / (near + far))
