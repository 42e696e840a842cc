"""The command that measures online caching policies."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import cachegap
from cachegap.cli import options
from cachegap.cli.benchmark import parse_sweeps
from cachegap.models.errors import InputError, Rejected
from cachegap.reports.wording import plain


def replay(
    source: Annotated[
        Path,
        Argument(metavar="SCENARIO", help="A network scenario or, with --capacity, a request log."),
    ],
    policy: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="lru, lfu, FILE.py:CLASS with any options as [key=value], a network solver, or a "
            "CSV file of what the caches held. Put LABEL= in front to rename it. Repeat the option "
            "for several. The default is lru and lfu.",
        ),
    ] = None,
    period: Annotated[
        str, Option(metavar="LENGTH", help="A number of requests, or a time such as 10min.")
    ] = "1",
    out: Annotated[Path | None, Option(metavar="DIR", help="Write DIR/report.html.")] = None,
    requests: Annotated[
        Path | None, Option(metavar="FILE", help="A request log. The default is the scenario's.")
    ] = None,
    draw: Annotated[
        int | None, Option(metavar="N", help="Draw this many requests, in place of a log.")
    ] = None,
    shifts: Annotated[
        int, Option(metavar="N", help="How often the popularity of drawn requests changes.")
    ] = 0,
    seed: Annotated[int, Option(metavar="N", help="The random seed of drawn requests.")] = 0,
    capacity: Annotated[
        str | None,
        Option(metavar="N1,N2,...", help="Use a single cache that holds this many items."),
    ] = None,
    vary: Annotated[
        str | None,
        Option(metavar="KEY=V1,V2,...", help="Sweep network.cache_share or network.capacity_mbit."),
    ] = None,
    windows: Annotated[
        int | None,
        Option(metavar="N", help="Also find the best placement for each of N windows of time."),
    ] = None,
    seeds: Annotated[int, Option(metavar="N", help="The number of runs of each policy.")] = 1,
    time_limit: Annotated[
        float, Option(metavar="S", help="Seconds for each best placement, and each solver call.")
    ] = 10.0,
    as_json: options.Json = False,
) -> None:
    """Compare online policies with the best placement in hindsight."""
    from cachegap.instances.networks.replay_input import network_of
    from cachegap.reports.export import to_json
    from cachegap.reports.problems.network.replay import require_free_folder

    if sum(option is not None for option in (requests, draw, capacity)) > 1:
        raise InputError("give only one of --requests, --draw and --capacity")
    if draw is None and (shifts or seed):
        raise InputError("--shifts and --seed need --draw; the policies' seeds are set by --seeds")
    if capacity is None and {".csv", ".tsv", ".log", ".parquet"} & {*source.suffixes}:
        raise InputError(f"{source}: is no scenario; for a request log, add --capacity")
    if out is not None:
        require_free_folder(out)
    network: Any = source
    log: Any = requests
    if capacity is not None:
        if not all(size.strip().isdecimal() for size in capacity.split(",")):
            raise InputError(
                f"--capacity: must be numbers of items, as in 50,100, not {capacity!r}"
            )
        network, log = list(map(int, capacity.split(","))), source
    elif draw is not None:
        network = network_of(source)[0]
        log = cachegap.draw_requests(network, draw, shifts=shifts, seed=seed)
    try:
        found = cachegap.replay(
            network,
            log,
            policy,
            period,
            seeds=seeds,
            windows=windows,
            vary=parse_sweeps([vary] if vary else []),
            time_limit=time_limit,
            progress=True,
        )
    except Rejected as error:
        print(plain(f"rejected: {error}"), file=sys.stderr)
        raise Exit(1) from None
    to_json(found.frame, sys.stdout) if as_json else print(found)
    if out is not None:
        print(plain(f"Report: {found.report(out)}"), file=sys.stderr)


COMMANDS = (replay,)
