"""pytest-benchmark timings, for `make bench`. Each solver's gap is kept in `extra_info`."""

import pytest

from cachegap.bench.solvers.built_in import BUILT_IN
from cachegap.bench.solvers.own_code import traits
from cachegap.instances.networks.library import FOLDER
from cachegap.instances.scenarios.keys import Scenario
from cachegap.instances.scenarios.links import channels
from cachegap.models import radio
from cachegap.models.milp.formulations import formulate
from support import family

pytestmark = pytest.mark.manual

CASES = {"paper": 100, "unequal": 20, "joint-unequal": 10}


@pytest.mark.benchmark(group="links")
def test_the_four_links_of_the_paper(benchmark):
    def analyse():
        radio.analyse.cache_clear()
        radio._log_k1.cache_clear()
        return [radio.analyse(channel) for channel in channels(Scenario())]

    assert benchmark(analyse)[-1].stp == pytest.approx(0.34694, rel=2e-4)


@pytest.mark.benchmark(group="model building")
@pytest.mark.parametrize("name", ["milp", "milp-textbook"])
def test_building_a_model_of_5000_layers(benchmark, name):
    assert len(benchmark(formulate, family("unequal", catalogue__videos=1000), name).x) > 5000


@pytest.mark.parametrize(
    ("case", "name"),
    [
        (c, name)
        for c in CASES
        for name in BUILT_IN
        if ("joint" if "joint" in c else "fixed") in traits(name).problems
    ],
)
def test_solver(gap_benchmark, benchmark, case, name):
    benchmark.group = case
    found = gap_benchmark(name, family(case, catalogue__videos=CASES[case]))
    assert (found.proven, found.failures) == (True, [])
    assert benchmark.extra_info["gap"] == found.gap
    assert not found.frame["contradicted"].any()


@pytest.mark.benchmark(group="network")
@pytest.mark.parametrize("name", ["exact", "lagrangian[rounds=2]", "marginal", "lfu", "random"])
def test_solver_on_a_network(gap_benchmark, name):
    found = gap_benchmark(name, FOLDER / "net-streaming-10x100-r100.toml")
    assert (found.proven, found.failures) == (True, [])
