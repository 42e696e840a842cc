import math

import numpy as np
import pytest
from scipy import integrate

from cachegap.models import simulation
from cachegap.models.radio import Channel, Ring, analyse
from support import REFERENCE, read_rows

DENSITY = 1 / (math.pi * 100**2)
ROWS = read_rows(REFERENCE / "links.csv")


def channel(row):
    ring = None
    if row["link"] == "cluster":
        ring = Ring(int(row["cells"]), float(row["inner_m"]), float(row["outer_m"]), DENSITY)
    return Channel(float(row["path_loss"]), float(row["min_sir_db"]), ring)


@pytest.mark.parametrize("row", ROWS)
def test_matches_the_reference(row):
    for key, value in vars(analyse(channel(row))).items():
        assert value == pytest.approx(float(row[key]), rel=2e-4)


@pytest.mark.parametrize(
    "link", [*map(channel, ROWS), Channel(2.2, -5), Channel(6.5, 10, Ring(40, 30, 60, DENSITY))]
)
def test_simulation_confirms_stp_and_definition_1(link):
    sir, found = simulation.draw_sir(link, 30_000, np.random.default_rng(1)), analyse(link)
    stp, rate = (
        simulation.estimate_stp(sir, link.min_sir_db),
        simulation.estimate_rate(sir, link.min_sir_db),
    )
    for estimate, value in ((stp, found.stp), (rate, found.definition_bit_s_hz)):
        # Bonferroni: 3.55 in place of 2.58 standard errors is 99% for all 26 comparisons at once.
        assert abs(value - estimate.mean) <= 3.55 / 2.58 * (estimate.high - estimate.low) / 2


def test_simulation_rejects_theorem_1_for_the_macro_cell():
    sir = simulation.draw_sir(Channel(4, 5), 10_000, np.random.default_rng(1))
    assert analyse(Channel(4, 5)).theorem_bit_s_hz < simulation.estimate_rate(sir, 5).low


def test_andrews_baccelli_ganti():
    assert analyse(Channel(4, 0)).stp == pytest.approx(1 / (1 + math.pi / 4))
    assert analyse(Channel(4, -90)).theorem_bit_s_hz * math.log(2) == pytest.approx(1.49, abs=0.005)


def test_one_cell_against_adaptive_quadrature():
    def success(x, t):  # Theorem 2 at path loss 4, where G is an arctangent
        root = math.sqrt(t) * x**2
        return math.exp(-math.pi * DENSITY * root * math.atan(root / 50**2))

    def nats(x):
        above = integrate.quad(
            lambda y: success(x, math.exp(y)) / (1 + math.exp(-y)), math.log(10), 60
        )
        return 2 * x / (50**2 - 20**2) * above[0] / success(x, 10)

    expected = math.log2(11) + integrate.quad(nats, 20, 50)[0] / math.log(2)
    assert analyse(Channel(4, 10, Ring(1, 20, 50, DENSITY))).theorem_bit_s_hz == pytest.approx(
        expected, rel=1e-6
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("path_loss", [2.000001, 2.1, 100])
@pytest.mark.parametrize("min_sir_db", [-100, 100])
@pytest.mark.parametrize("ring", [None, Ring(2, 0, 1e-6, 1e-12), Ring(2, 1e8, 1e9, 1e3)])
def test_extreme_settings_stay_finite(path_loss, min_sir_db, ring):
    link = analyse(Channel(path_loss, min_sir_db, ring))
    floor = math.log2(1 + 10 ** (min_sir_db / 10))
    assert 0 <= link.stp <= 1
    assert floor <= link.theorem_bit_s_hz < math.inf
    assert floor <= link.definition_bit_s_hz < math.inf
