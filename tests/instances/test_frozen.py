"""A seed means the same instance in every release, and under every NumPy."""

import numpy as np
import pytest

from cachegap.bench.store.codec import signature
from cachegap.instances.drawing.copies import perturbed, shuffled
from cachegap.instances.drawing.random_numbers import Stream
from cachegap.instances.scenarios.case import build
from cachegap.instances.suites.library import records
from cachegap.instances.suites.suite import open_suite
from support import FIXTURES, read_rows

# Add lines for a new suite, and never change one.
PINNED = read_rows(FIXTURES / "suites" / "signatures.csv")


@pytest.mark.filterwarnings("ignore::cachegap.InputWarning")
@pytest.mark.parametrize("suite", ["quick", "ci", "standard", "scale", "tour"])
def test_a_released_suite_keeps_its_instances(suite, monkeypatch):
    for name in ("default_rng", "Generator", "RandomState"):
        monkeypatch.setattr(np.random, name, None)
    found = {}
    for instance in map(build, open_suite(suite).cases()):
        variants = [shuffled(instance, 1), perturbed(instance, 1, 0.1)] if suite == "quick" else []
        found |= {each.name: signature(each) for each in [instance, *variants]}
    assert found == {row["instance"]: row["signature"] for row in PINNED if row["suite"] == suite}


def test_the_library_has_all_of_standard():
    assert {row["signature"] for row in PINNED if row["suite"] == "standard"} < set(records())


def test_a_stream_gives_what_numpy_2_4_gave():
    stream = Stream(7, 1)
    assert stream.uniform(2, 5, 2).tolist() == [4.310422853010422, 2.335781732953053]
    many = stream.lognormal(1, 0.5, 100_000)  # enough to reach the tail
    assert [many[0], many[-1], many.max()] == pytest.approx(
        [2.294628790835523, 2.729734976650836, 30.248489995430624], rel=1e-14
    )
    assert [order.tolist() for order in stream.permutations(6, 3)] == [
        [0, 3, 4, 1, 5, 2],
        [1, 2, 0],
    ]
