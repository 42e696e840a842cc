"""Successful transmission probability (Theorem 2) and ergodic service rate (Theorem 1).

Everything is computed from logarithms of the SIR and of distance, so that nothing overflows when
the path-loss exponent is just above 2, or far above it.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from cachegap.models.arrays import Floats

# A Korobov lattice places the cells of a cluster: this is quasi-Monte Carlo, and needs no seed.
_LATTICE_POINTS, _LATTICE_MULTIPLIER = 65521, 17364
_GRID_POINTS = 1024
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(128)


@dataclass(frozen=True)
class Ring:
    """A cluster: `cells` cooperating small cells, spread evenly over an annulus."""

    cells: int
    inner_m: float
    outer_m: float
    density_per_m2: float


@dataclass(frozen=True)
class Channel:
    """The parameters of a user's radio link to a ring of small cells, or else to a macro cell."""

    path_loss: float
    min_sir_db: float
    ring: Ring | None = None


@dataclass(frozen=True)
class Link:
    stp: float  # the successful transmission probability
    theorem_bit_s_hz: float  # Theorem 1: the conditional rate at each position, averaged
    definition_bit_s_hz: float  # Definition 1: the mean rate over all successful transmissions


def from_db(decibels: float) -> float:
    return float(10 ** (decibels / 10))


def reference_bit_s_hz(min_sir_db: float) -> float:
    """Return the Shannon rate, in bit/s/Hz, at the minimum signal-to-interference ratio."""
    return math.log2(1 + from_db(min_sir_db))


@lru_cache(maxsize=4096)
def analyse(channel: Channel) -> Link:
    log_sir, delta = math.log(from_db(channel.min_sir_db)), 2 / channel.path_loss
    if channel.ring is None:
        stp, theorem, definition = _macro(log_sir, delta)
    else:
        stp, theorem, definition = _cluster(channel.ring, log_sir, delta)
    floor = reference_bit_s_hz(channel.min_sir_db)
    return Link(stp, floor + theorem / math.log(2), floor + definition / math.log(2))


def _interference(log_u: Floats, delta: float) -> Floats:
    """Return the interference term of Theorem 2's success probability, u^delta G(u^-delta).

    u is the scaled signal-to-interference threshold, delta is 2 / the path-loss exponent, and G(y)
    is the integral of 1 / (1 + r^(1 / delta)) from y to infinity.
    """
    tail = special.expit(-np.abs(log_u))
    high = log_u > 0
    part = special.betainc(np.where(high, delta, 1 - delta), np.where(high, 1 - delta, delta), tail)
    whole = np.exp(delta * log_u) / np.sinc(delta)
    # For larger u, 1 / u underflows, and the asymptote is exact to double precision.
    return np.where(log_u > 600, whole - 1, whole * np.where(high, 1 - part, part))


def _above_threshold(log_sir: float, span: Floats) -> tuple[Floats, Floats]:
    """Return quadrature (nodes, weights) for dt / (1 + t), over signal-to-interference ratios t.

    A node is ln t minus `log_sir`, the logarithm of the threshold, and lies from 0 to `span`.
    """
    unit = (_NODES + 1) / 2
    step = span * unit**2
    return step, span * unit * _WEIGHTS * special.expit(log_sir + step)


def _macro(log_sir: float, delta: float) -> tuple[float, float, float]:
    """Return the macro link's (success probability, rate by Theorem 1, rate by Definition 1).

    Rates are in nats above the rate at the SIR threshold e^log_sir. `delta` is 2 / path loss.
    """
    # The distance to the nearest macro cell integrates out, and so does the density.
    step, weight = _above_threshold(log_sir, np.array(25 / delta + max(0.0, -log_sir)))
    start = float(_interference(np.array(log_sir), delta))
    beyond = _interference(log_sir + step, delta)
    theorem = float(weight @ (1 / (1 + beyond - start)))
    return 1 / (1 + start), theorem, float(weight @ ((1 + start) / (1 + beyond)))


def _cluster(ring: Ring, log_sir: float, delta: float) -> tuple[float, float, float]:
    """Return a cluster link's (success probability, rate by Theorem 1, rate by Definition 1).

    Rates are in nats above the rate at the SIR threshold e^log_sir. `delta` is 2 / path loss.
    """
    log_k1 = _log_k1(ring, delta)  # positions matter only through k_1, so tabulate over ln k_1
    grid = np.linspace(log_k1.min(), log_k1.max() + 1e-9, _GRID_POINTS)
    crowd = math.pi * ring.density_per_m2 * ring.outer_m**2
    log_u = (log_sir + grid)[:, None]
    start = _interference(log_u, delta)
    # The integrand is below e^-40 once interference, at least u^delta / sinc - 1, is this high.
    span = np.log((40 / crowd + start + 1) * np.sinc(delta)) / delta - log_u
    step, weight = _above_threshold(log_sir, span)
    rise = np.maximum(_interference(log_u + step, delta) - start, 0)
    nats = np.interp(log_k1, grid, (weight * np.exp(-crowd * rise)).sum(axis=1))
    log_stp = -crowd * _interference(log_sir + log_k1, delta)
    definition = float(special.softmax(log_stp) @ nats)
    return float(np.exp(log_stp).mean()), float(nats.mean()), definition


@lru_cache(maxsize=32)
def _log_k1(ring: Ring, delta: float) -> Floats:
    """Return minus the log of the summed path gain (ln k_1) for each sampled layout of the cells.

    Distances are in units of the ring's outer radius. `delta` is 2 / the path-loss exponent.
    """
    hole = (ring.inner_m / ring.outer_m) ** 2
    area = hole + (1 - hole) * (np.arange(_LATTICE_POINTS) + 0.5) / _LATTICE_POINTS
    log_signal = -np.log(area) / delta
    point, total = np.arange(_LATTICE_POINTS), log_signal
    for _ in range(ring.cells - 1):
        # The odd increment shifts each axis, so that no point has every cell at the centre.
        point = (point * _LATTICE_MULTIPLIER + 12345) % _LATTICE_POINTS
        total = np.logaddexp(total, log_signal[point])
    return -total
