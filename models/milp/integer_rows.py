"""A capacity row in small whole numbers.

A MILP solver cannot tell 50,000,008 from 50,000,016. It takes a load that is a few bits too large
as feasible in one step and as infeasible in the next, drops the branch, and proves a false
optimum. In small whole numbers a load either fits or misses by far more than any tolerance.

So a row is written as in long addition: one row for each digit, with whole-number carries between
them. Where the sizes are all near multiples of one common part, that part is the first digit.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from cachegap.models.arrays import Floats, Ints

DIGIT_BITS = 17
_GRID_BITS = 34  # sizes that are not whole are rounded down to this many bits of the room
_MOST_PARTS = 1000  # in the smallest size
_NEAR = 1e-4  # how far from a multiple of the common part a size may be, as a share of that part


@dataclass(frozen=True)
class Digit:
    """weight @ x + carry <= limit + base * (the carry of the digit before)."""

    weight: Ints
    limit: int
    base: int  # 0 where the digit before has no carry
    most_carry: int


def digits(size: Floats, room: float) -> list[Digit]:
    """Rows that a 0/1 vector x can meet if and only if size @ x <= room.

    Sizes that are not whole are rounded down first, which lets more through and never less.
    """
    room = min(room, float(size.sum()) * (1 + 1e-12))
    size = np.minimum(size, 2 * room + 1)
    if room >= 2**52 or (size != np.floor(size)).any():
        grid = 2.0 ** (math.frexp(max(room, size.max()))[1] - _GRID_BITS)
        size, room = np.floor(size / grid), room / grid
    weight, limit = size.astype(np.int64), math.floor(room)
    common = max(1, int(np.gcd.reduce(weight)))
    weight, limit = weight // common, limit // common

    found, base, count = [], 0, _how_many(weight, limit)
    if weight.max() > 2**DIGIT_BITS and (part := _common_part(weight)):
        parts, whole = weight // part, limit // part
        excess = _most(weight % part, _how_many(parts, whole)) - limit % part
        if excess <= 0:
            return [Digit(parts, whole, 0, 0)]
        if excess <= part:  # with one part to spare, anything fits
            found.append(Digit(parts, whole, 0, 1))
            weight, limit = weight % part, limit % part
            base = 1 << (max(excess, int(weight.max())) - 1).bit_length()
    while (bits := (max(base, int(weight.max()), 1) - 1).bit_length()) > DIGIT_BITS:
        step = 1 << (bits - DIGIT_BITS)
        carry = max(0, -((limit % step - _most(weight % step, count)) // step))
        found.append(Digit(weight // step, limit // step, base // step, carry))
        weight, limit, base = weight % step, limit % step, step if carry else 0
    return [*found, Digit(weight, limit, base, 0)]


@dataclass(frozen=True)
class Row:
    """weight @ (x, carries)[column] <= limit."""

    column: Ints
    weight: Ints
    limit: int


def digit_rows(size: Floats, room: float) -> tuple[list[Row], list[int]]:
    """The digits as rows over x and then the carries, and the most that each carry may be."""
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
    """The power of two that brings a row's usual coefficient near 1, and rounds nothing."""
    used = np.abs(weight[weight != 0])
    return 2.0 ** -round(math.log2(np.median(used))) if len(used) else 1.0


def _how_many(weight: Ints, limit: int) -> int:
    """No more than this many fit together."""
    return int(np.searchsorted(np.sort(weight).cumsum(dtype=float), limit, side="right"))


def _most(weight: Ints, count: int) -> int:
    return sum(np.sort(weight)[::-1][:count].tolist())


def _common_part(weight: Ints) -> int:
    """A size that goes into each of these a few times, with almost nothing left; or 0."""
    sizes, parts = np.unique(weight[weight > 0]).astype(float), 1
    while parts <= _MOST_PARTS and (times := sizes * parts / sizes[0])[-1] <= 2**DIGIT_BITS:
        if (off := np.abs(times - times.round())).max() <= _NEAR:
            return int((sizes // times.round()).min())
        more = Fraction(times[off.argmax()]).limit_denominator(_MOST_PARTS // parts).denominator
        if more == 1:
            break
        parts *= more
    return 0
