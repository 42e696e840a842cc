"""How the files of `network-library` were drawn. They are frozen, so this only adds new ones.

Each takes the first seed at which the greedy loses at least 0.2% against four rounds of search.
"""

import itertools

import tomli_w

import cachegap
from cachegap.heuristics.network.lagrangian import lagrangian
from cachegap.heuristics.network.marginal import marginal
from network_kinds import hash_code_text
from support import ROOT

FOLDER = ROOT / "instances" / "suites" / "network-library"

# Caches, groups, videos, reach in metres, and the share of the catalogue in each cache.
SIZES = [
    (4, 20, 30, 330, 0.1),
    (6, 30, 60, 280, 0.1),
    (8, 50, 100, 250, 0.05),
    (12, 80, 300, 220, 0.04),
    (20, 150, 1000, 180, 0.03),
    (50, 300, 1000, 130, 0.01),
]
DRAWN = {
    "equal": {},
    "coverage": {"far_ms": 100.0},
    "unequal": {"size_spread": 0.6},
    "local": {"size_spread": 0.4, "taste_spread": 0.8},
}
# Videos, endpoints, request lines, caches, capacity, links of an endpoint, and the largest video.
STREAMING = [
    (60, 8, 80, 6, 100, (2, 4), 50),
    (100, 10, 100, 10, 100, (2, 5), 50),
    (100, 15, 200, 10, 150, (2, 5), 50),
    (200, 20, 300, 15, 100, (2, 4), 50),
    (300, 30, 600, 30, 100, (2, 5), 50),
    (500, 20, 2000, 10, 4000, (3, 8), 1000),
    (1000, 100, 3000, 100, 100, (2, 6), 50),
    (2000, 50, 10_000, 40, 5000, (2, 8), 600),
    (1000, 80, 8000, 60, 3000, (20, 50), 1000),
]


def drawn(family, size, seed):
    caches, groups, videos, reach, share = size
    keys = {"caches": caches, "groups": groups, "reach_m": float(reach), "cache_share": share}
    return {
        "network": keys | DRAWN[family] | {"seed": seed},
        "catalogue": {"videos": videos, "zipf": 0.7},
    }


def streaming(name, size, seed):
    (FOLDER / f"{name}.in").write_text(hash_code_text(seed, *size))
    return {"network": {"file": f"{name}.in"}}


def main():
    wanted = [(family, size, f"{size[0]}x{size[2]}") for family in DRAWN for size in SIZES]
    wanted += [("streaming", size, f"{size[3]}x{size[0]}-r{size[2]}") for size in STREAMING]
    for family, size, counts in wanted:
        if (path := FOLDER / f"{(name := f'net-{family}-{counts}')}.toml").exists():
            continue
        for seed in itertools.count(1):
            keys = drawn(family, size, seed) if family in DRAWN else streaming(name, size, seed)
            path.write_text(
                tomli_w.dumps({"format": 1, "family": family, "problem": "network"} | keys)
            )
            network, settings = cachegap.load_scenario(path), cachegap.Settings()
            answers = marginal(network, settings), lagrangian(network, settings, rounds=4)
            greedy, best = (cachegap.check(network, answer).gain for answer in answers)
            if greedy < 0.998 * best:
                print(f"{name}: seed {seed}, where the greedy loses {1 - greedy / best:.2%}")
                break


if __name__ == "__main__":
    main()
