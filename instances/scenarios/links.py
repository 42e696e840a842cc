"""A scenario's radio links."""

from dataclasses import asdict
from typing import Any

import numpy as np

from cachegap.instances.scenarios.keys import Scenario
from cachegap.models import radio, simulation
from cachegap.models.errors import InputError

FORMAT = 1
_MOST_TRIALS = 10_000_000


def channels(scenario: Scenario) -> list[radio.Channel]:
    """Return the radio channel of each cluster, followed by that of the macro cell."""
    small, macro = scenario.small_cells, scenario.macro_cell
    rings = zip(small.per_cluster, [0.0, *small.radius_m], small.radius_m, strict=False)
    return [
        radio.Channel(
            small.path_loss, small.min_sir_db, radio.Ring(*ring, small.density_per_km2 / 1e6)
        )
        for ring in rings
    ] + [radio.Channel(macro.path_loss, macro.min_sir_db)]


def rates_mbit_s(scenario: Scenario) -> list[float]:
    """Return the download rate in Mbit/s of each cluster, and last of the macro base station. A
    rate that the scenario does not set is computed from the radio model."""
    small = scenario.small_cells
    given: list[float | None] = [*(small.rate_mbit_s or ())] or [None for _ in small.per_cluster]
    given.append(scenario.macro_cell.rate_mbit_s)
    return [
        _analysed(scenario, channel)[f"{scenario.model.rates}_mbit_s"] if rate is None else rate
        for channel, rate in zip(channels(scenario), given, strict=True)
    ]


def describe_links(scenario: Scenario, trials: int, seed: int) -> dict[str, Any]:
    if not 0 <= trials <= _MOST_TRIALS or seed < 0:
        raise InputError(f"simulate: needs 0 to {_MOST_TRIALS:,} trials, and a seed of 0 or more")
    links, rng = [], np.random.default_rng(seed)
    for channel, rate in zip(channels(scenario), rates_mbit_s(scenario), strict=True):
        link: dict[str, Any] = {"rate_mbit_s": rate, **_analysed(scenario, channel)}
        if trials:
            sir, mhz = simulation.draw_sir(channel, trials, rng), _bandwidth_mhz(scenario, channel)
            found = simulation.estimate_rate(sir, channel.min_sir_db)
            link["simulated"] = {
                "stp": asdict(simulation.estimate_stp(sir, channel.min_sir_db)),
                "rate_mbit_s": found and {key: mhz * value for key, value in asdict(found).items()},
            }
        links.append(link)
    return {"format": FORMAT, "clusters": links[:-1], "macro": links[-1]}


def _bandwidth_mhz(scenario: Scenario, channel: radio.Channel) -> float:
    return (scenario.small_cells if channel.ring else scenario.macro_cell).bandwidth_mhz


def _analysed(scenario: Scenario, channel: radio.Channel) -> dict[str, float]:
    link, mhz = radio.analyse(channel), _bandwidth_mhz(scenario, channel)
    figures = {
        "stp": link.stp,
        "theorem_mbit_s": mhz * link.theorem_bit_s_hz,
        "definition_mbit_s": mhz * link.definition_bit_s_hz,
    }
    return {
        key: float(f"{value:.8g}") for key, value in figures.items()
    }  # rounded, so that every machine gets the same values
