"""Rewriting a capacity constraint as rows with small whole coefficients.

A MILP solver cannot tell 50,000,008 from 50,000,016. It takes a load that is a few bits too large
as feasible in one step and as infeasible in the next, drops the branch, and proves a false
optimum. In small whole numbers a load either fits or misses by far more than any tolerance.

So a row is written as in long addition: one row for each digit, with whole-number carries between
them. Where the sizes are all near multiples of one common unit, that unit is the first digit.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from cachegap.models.arrays import Floats, Ints

DIGIT_BITS = 17
_GRID_BITS = 34  # fractional sizes are rounded down to this many bits of the capacity
_MOST_PARTS = 1000  # the most common units that the smallest size may contain
_NEAR = 1e-4  # how far from a multiple of the common unit a size may be, as a share of that unit


@dataclass(frozen=True)
class Digit:
    """One of the small-integer constraints that replace a capacity constraint, as the digits do in
    long addition: weight @ x + carry <= limit + base * previous carry."""

    weight: Ints
    limit: int
    base: int  # 0 where the digit before has no carry
    most_carry: int


def digits(size: Floats, room: float) -> list[Digit]:
    """Return rows with small whole coefficients that a 0/1 x can meet iff size @ x <= room.

    Fractional sizes are rounded down first, which can only relax the constraint.
    """
    room = min(room, float(size.sum()) * (1 + 1e-12))
    size = np.minimum(size, 2 * room + 1)
    if room >= 2**52 or (size != np.floor(size)).any():
        grid = 2.0 ** (math.frexp(max(room, size.max()))[1] - _GRID_BITS)
        size, room = np.floor(size / grid), room / grid
    weight, limit = size.astype(np.int64), math.floor(room)
    common = max(1, int(np.gcd.reduce(weight)))
    weight, limit = weight // common, limit // common

    found, base, count = [], 0, _most_that_fit(weight, limit)
    if weight.max() > 2**DIGIT_BITS and (part := _common_unit(weight)):
        parts, whole = weight // part, limit // part
        excess = _sum_of_largest(weight % part, _most_that_fit(parts, whole)) - limit % part
        if excess <= 0:
            return [Digit(parts, whole, 0, 0)]
        if excess <= part:  # with one unit to spare, anything fits
            found.append(Digit(parts, whole, 0, 1))
            weight, limit = weight % part, limit % part
            base = 1 << (max(excess, int(weight.max())) - 1).bit_length()
    while (bits := (max(base, int(weight.max()), 1) - 1).bit_length()) > DIGIT_BITS:
        step = 1 << (bits - DIGIT_BITS)
        carry = max(0, -((limit % step - _sum_of_largest(weight % step, count)) // step))
        found.append(Digit(weight // step, limit // step, base // step, carry))
        weight, limit, base = weight % step, limit % step, step if carry else 0
    return [*found, Digit(weight, limit, base, 0)]


@dataclass(frozen=True)
class Row:
    """A constraint weight @ v[column] <= limit, where v is x followed by the carry variables."""

    column: Ints
    weight: Ints
    limit: int


def digit_rows(size: Floats, room: float) -> tuple[list[Row], list[int]]:
    """Rewrite the capacity constraint size @ x <= room with small whole coefficients. Return the
    new constraints, and the upper bound of each integer carry variable that links them."""
    rows: list[Row] = []
    carries: list[int] = []
    for digit in digits(size, room):
        column, weight, new = np.arange(len(size)), digit.weight, len(size) + len(carries)
        if digit.base:
            column, weight = np.append(column, new - 1), np.append(weight, -digit.base)
        if digit.most_carry:
            column, weight = np.append(column, new), np.append(weight, 1)
            carries.append(digit.most_carry)
        rows.append(Row(column, weight, digit.limit))
    return rows, carries


def row_scale(weight: Floats | Ints) -> float:
    """Return the power of two (an exact factor) that brings a row's median coefficient near 1."""
    used = np.abs(weight[weight != 0])
    return 2.0 ** -round(math.log2(np.median(used))) if len(used) else 1.0


def _most_that_fit(weight: Ints, limit: int) -> int:
    return int(np.searchsorted(np.sort(weight).cumsum(dtype=float), limit, side="right"))


def _sum_of_largest(weight: Ints, count: int) -> int:
    return sum(np.sort(weight)[::-1][:count].tolist())


def _common_unit(weight: Ints) -> int:
    """Return a unit of which every weight is nearly a small multiple, or 0 if none is found."""
    sizes, parts = np.unique(weight[weight > 0]).astype(float), 1
    while parts <= _MOST_PARTS and (times := sizes * parts / sizes[0])[-1] <= 2**DIGIT_BITS:
        if (off := np.abs(times - times.round())).max() <= _NEAR:
            return int((sizes // times.round()).min())
        more = Fraction(times[off.argmax()]).limit_denominator(_MOST_PARTS // parts).denominator
        if more == 1:
            break
        parts *= more
    return 0
