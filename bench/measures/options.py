"""The solver options of a stored run."""

import json
from functools import lru_cache

from cachegap.bench.store.records import Run, Slot
from cachegap.instances.files import option_values


def options_of(slot: Slot, run: Run | None) -> str | None:
    """Return the run's solver options as JSON, or None if they are unknown."""
    if run is not None and "options" in run.provenance:
        return str(run.provenance["options"])
    # Runs of earlier releases have options only in the solver's name, which a function lacks.
    return _options_in_name(slot.setup.argument) if slot.setup.argument else None


@lru_cache(maxsize=1000)
def _options_in_name(argument: str) -> str:
    brackets = "" if argument.startswith("cmd:") else option_values.without_options(argument)[1]
    text = json.dumps(option_values.options(brackets), default=str, sort_keys=True)
    return json.dumps(json.loads(text, parse_constant=str), ensure_ascii=False)
