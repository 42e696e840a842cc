"""Successful transmission probability (Theorem 2) and ergodic service rate (Theorem 1).

Everything is computed from logarithms of the SIR and of distance, so that a path loss just above
2, or far above it, overflows nothing.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from cachegap.models.arrays import Floats

# A Korobov lattice places the cells of a cluster: quasi-Monte Carlo with no seed to keep.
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
    """One link to the typical user: from a ring, or from the nearest macro cell if it has none."""

    path_loss: float
    min_sir_db: float
    ring: Ring | None = None


@dataclass(frozen=True)
class Link:
    stp: float
    theorem_bit_s_hz: float  # Theorem 1: the conditional rate at each position, averaged
    definition_bit_s_hz: float  # Definition 1: the mean rate over all successful transmissions


def from_db(decibels: float) -> float:
    return float(10 ** (decibels / 10))


def reference_bit_s_hz(min_sir_db: float) -> float:
    """R_ref / W: the rate at the SIR threshold."""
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
    """u^delta G(u^-delta), with Theorem 2's G in closed form: an incomplete beta function."""
    tail = special.expit(-np.abs(log_u))
    high = log_u > 0
    part = special.betainc(np.where(high, delta, 1 - delta), np.where(high, 1 - delta, delta), tail)
    whole = np.exp(delta * log_u) / np.sinc(delta)
    # Past this point 1 / u underflows, and the asymptote is exact to double precision.
    return np.where(log_u > 600, whole - 1, whole * np.where(high, 1 - part, part))


def _above_threshold(log_sir: float, span: Floats) -> tuple[Floats, Floats]:
    """Nodes ln(t / gamma) in [0, span] and weights for Theorem 1's integral over dt / (1 + t)."""
    unit = (_NODES + 1) / 2
    step = span * unit**2
    return step, span * unit * _WEIGHTS * special.expit(log_sir + step)


def _macro(log_sir: float, delta: float) -> tuple[float, float, float]:
    """The distance to the nearest macro cell integrates out, and the density with it."""
    step, weight = _above_threshold(log_sir, np.array(25 / delta + max(0.0, -log_sir)))
    start = float(_interference(np.array(log_sir), delta))
    beyond = _interference(log_sir + step, delta)
    theorem = float(weight @ (1 / (1 + beyond - start)))
    return 1 / (1 + start), theorem, float(weight @ ((1 + start) / (1 + beyond)))


def _cluster(ring: Ring, log_sir: float, delta: float) -> tuple[float, float, float]:
    """Positions matter only through k_1, so the inner integral is tabulated over ln k_1."""
    log_k1 = _log_k1(ring, delta)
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
    """ln k_1 = -ln sum x^-alpha at each lattice point, with x in units of the outer radius."""
    hole = (ring.inner_m / ring.outer_m) ** 2
    area = hole + (1 - hole) * (np.arange(_LATTICE_POINTS) + 0.5) / _LATTICE_POINTS
    log_signal = -np.log(area) / delta
    point, total = np.arange(_LATTICE_POINTS), log_signal
    for _ in range(ring.cells - 1):
        # The odd increment shifts each axis, so that no point has every cell at the centre.
        point = (point * _LATTICE_MULTIPLIER + 12345) % _LATTICE_POINTS
        total = np.logaddexp(total, log_signal[point])
    return -total
