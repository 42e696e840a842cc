"""Reading Octave's text format, the default of `save`, in which each type has its own layout."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cachegap.instances.matlab.variable import Variable
from cachegap.models.arrays import Floats
from cachegap.models.errors import InputError

_START = re.compile(r"^[#%] name: (.*)\n[#%] type: (?:global )?(.*)\n?", re.MULTILINE)
_KEY = re.compile(r"^[#%] (\w+): (.*)", re.MULTILINE)
_COMMENT = re.compile(r"^[#%].*", re.MULTILINE)
_DENSE = re.compile(r"bool|((float|bool|u?int\d+) )?(scalar|matrix)|null_matrix")
_RANGE = re.compile(r"(\w+_)?range")
_SPARSE = re.compile(r"sparse (bool )?matrix")
_DIAGONAL = re.compile(r"(float )?diagonal matrix")
_PERMUTATION = re.compile(r"permutation matrix")


@dataclass(frozen=True)
class _Block:
    """The text of one variable or member, from its `# name:` line to the next such line."""

    name: str
    kind: str
    body: str
    where: str  # for messages

    def key(self, name: str) -> str | None:
        return next((value for key, value in _KEY.findall(self.body[:500]) if key == name), None)

    def numbers(self, most: int = -1) -> list[str]:
        return _COMMENT.sub("", self.body).split(maxsplit=most)


def is_octave_text(text: str) -> bool:
    """Return whether `text` starts with Octave's name and type lines, after any comments."""
    start = _START.search(text[:4096])
    return start is not None and not _COMMENT.sub("", text[: start.start()]).strip()


def read_octave_text(text: str, path: Path) -> dict[str, Variable]:
    """Return the variables in an Octave text file, or the fields of its only scalar struct."""
    blocks, found = _blocks(text, path), []
    for block in blocks:
        found.append((block, _members(block, blocks)))
    if len(found) == 1 and found[0][0].kind == "scalar struct" and found[0][1]:
        return {member.name: _variable(member) for member in found[0][1]}
    return {
        block.name: _variable(members[0] if block.kind == "lazy_index" and members else block)
        for block, members in found
    }


def _blocks(text: str, path: Path) -> Iterator[_Block]:
    start, line, counted = _START.search(text), 1, 0
    while start:
        line, counted = line + text.count("\n", counted, start.start()), start.start()
        following = _START.search(text, start.end())
        body = text[start.end() : following.start() if following else len(text)]
        name = start[1].strip()
        yield _Block(name, start[2].strip(), body, f"{path}: line {line}, variable {name}")
        start = following


def _members(block: _Block, blocks: Iterator[_Block]) -> list[_Block]:
    """Consume all blocks nested in a container, such as a struct, and return its direct members."""
    members, waiting = [], [_member_count(block)]
    while any(waiting) and (member := next(blocks, None)):
        while not waiting[-1]:
            waiting.pop()
        if len(waiting) == 1:
            members.append(member)
        waiting[-1] -= 1
        waiting.append(_member_count(member))
    return members


def _member_count(block: _Block) -> int:
    if block.kind == "lazy_index":  # the type that Octave's `find` returns
        return 1
    if block.kind == "cell":
        return math.prod(_shape(block))
    length = block.key("length") or ""
    has_fields = block.kind in ("struct", "scalar struct", "class", "function handle")
    return int(length) if has_fields and re.fullmatch(r"\d{1,9}", length) else 0


def _variable(block: _Block) -> Variable:
    layouts = _DENSE, _RANGE, _SPARSE, _DIAGONAL, _PERMUTATION
    if not any(layout.fullmatch(block.kind) for layout in layouts):
        return Variable(block.kind)
    return Variable(block.kind, _shape(block), partial(_load, block))


def _shape(block: _Block) -> tuple[int, ...]:
    try:
        if _RANGE.fullmatch(block.kind):
            first, last, step = map(float, block.numbers(3)[:3])
            # With a step of 0, Octave writes the number of entries in place of the last value.
            count = math.floor((last - first) / step + 1e-9) + 1 if step else int(last)
            return 1, max(count, 0)
        if dimensions := block.key("ndims"):
            sizes = block.numbers(int(dimensions))[: int(dimensions)]
        elif size := block.key("size"):
            sizes = [size, size]
        elif (rows := block.key("rows")) and (columns := block.key("columns")):
            sizes = [rows, columns]
        else:  # a scalar, or a matrix that was typed without its size
            lines = _COMMENT.sub("", block.body).strip()
            return lines.count("\n") + 1, len(lines.partition("\n")[0].split())
        return tuple(max(int(size), 0) for size in sizes)
    except (ValueError, OverflowError):
        raise InputError(f"{block.where}: its size cannot be read") from None


def _load(block: _Block) -> Any:
    shape = _shape(block)
    try:
        array = _array(block, shape)
    except (ValueError, IndexError):
        size = " by ".join(map(str, shape))
        raise InputError(f"{block.where}: its numbers do not make a {size} {block.kind}") from None
    return array != 0 if "bool" in block.kind else array


def _array(block: _Block, shape: tuple[int, ...]) -> Floats:
    words = block.numbers(3 * math.prod(shape) + 64)
    numbers = np.array([math.nan if word == "NA" else float(word) for word in words])
    if _RANGE.fullmatch(block.kind):
        return np.asarray(numbers[0] + numbers[2] * np.arange(shape[1])).reshape(shape)
    if _DENSE.fullmatch(block.kind):
        by_column = block.key("ndims") is not None
        return (
            numbers[len(shape) :].reshape(shape, order="F") if by_column else numbers.reshape(shape)
        )
    if _SPARSE.fullmatch(block.kind):
        rows, columns, values = numbers.reshape(int(block.key("nnz") or ""), 3).T
    elif _DIAGONAL.fullmatch(block.kind):
        rows = columns = np.arange(1.0, min(shape) + 1)
        values = numbers.reshape(min(shape))
    else:
        rows, columns, values = numbers.reshape(shape[0]), np.arange(1.0, shape[0] + 1), np.ones(1)
        if block.key("orient") == "r":
            rows, columns = columns, rows
    places = np.array([rows, columns])
    if not ((places >= 1) & (places <= max(shape))).all():
        raise ValueError
    array = np.zeros(shape)
    array[tuple(places.astype(int) - 1)] = values
    return array
