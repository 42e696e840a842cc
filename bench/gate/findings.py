"""The findings of the regression gate, and the pairs of runs that it compares."""

from dataclasses import dataclass, field

from cachegap.bench.gate.baseline import InstanceLine, RunLine

IMPROVED = "improved"


@dataclass(frozen=True)
class Finding:
    kind: str
    solver: str
    instance: str  # empty where the finding is about a solver as a whole
    detail: str

    def __str__(self) -> str:
        subject = " on ".join(filter(None, [self.solver, self.instance]))
        return ": ".join(filter(None, [self.kind, subject, self.detail]))


@dataclass(frozen=True)
class Comparison:
    regressions: list[Finding]
    notes: list[Finding]  # improvements, new runs, timings and advice, none of which fail the gate
    compared: list[tuple[str, str]]  # (solver, instance)
    failing: list[Finding] = field(default_factory=list)  # each current run that failed, new or not

    @property
    def passed(self) -> bool:
        return not self.regressions

    def __bool__(self) -> bool:
        return self.passed


@dataclass(frozen=True)
class Pair:
    """A baseline run (`was`) and the matching current run (`now`), with their instance data."""

    was: RunLine
    now: RunLine
    before: InstanceLine
    after: InstanceLine

    @property
    def best_gain(self) -> float:
        """The best gain known on the instance in the old or new results, used for both gaps."""
        return max(self.before.best_gain, self.after.best_gain)

    @property
    def tolerance(self) -> float:
        return max(self.before.tolerance, self.after.tolerance)

    @property
    def has_gap(self) -> bool:
        return self.best_gain > self.tolerance

    @property
    def answered(self) -> bool:
        return self.was.gain is not None and self.now.gain is not None

    @property
    def losses(self) -> tuple[float, float]:
        """How far the old and the new run each fall short of the best known gain. The two are made
        equal if they differ only within the tolerance. Both runs must have an answer."""
        assert self.was.gain is not None
        assert self.now.gain is not None
        old, now = (max(self.best_gain - gain, 0.0) for gain in (self.was.gain, self.now.gain))
        return old, now if abs(now - old) > self.tolerance else old

    def finding(self, kind: str, detail: str) -> Finding:
        return Finding(kind, self.was.solver, self.was.instance, f"seed {self.was.seed}: {detail}")
