"""A pool that keeps worker processes alive between runs."""

import atexit
import threading

from cachegap.bench.problems.registry import problem_of
from cachegap.bench.solvers.spec import SolverSpec
from cachegap.bench.workers.messages import Attempt, Job, Limits
from cachegap.bench.workers.numba_caches import NumbaCaches
from cachegap.bench.workers.watch import suspension
from cachegap.bench.workers.worker import Worker
from cachegap.models.errors import InputError
from cachegap.models.notices import Compiling
from cachegap.models.protocols import AnyInstance

_MOST_TRIES = 5


class Pool:
    """A pool of reusable workers, never larger than the peak number of concurrent runs.

    A pool that `keeps_solver` serves one solver only, and does not load it afresh for each run.
    """

    def __init__(self, *, keeps_solver: bool = False) -> None:
        self._keeps_solver = keeps_solver
        self._idle: list[Worker] = []
        self._busy: set[Worker] = set()
        self._lock = threading.Lock()
        self._stopped = False
        self.numba_caches = NumbaCaches()

    def attempt(
        self, spec: SolverSpec, instance: AnyInstance | None, limits: Limits, seed: int
    ) -> Attempt:
        """Run a solver on an instance in a worker, or only load the solver if `instance` is None.

        The run is repeated if it was suspended, or if compiling cachegap distorted its
        measurements.
        """
        for earlier in range(_MOST_TRIES):
            attempt = self._attempt(spec, instance, limits, seed, is_first=not earlier)
            if not attempt.suspended:
                return attempt
        return Attempt("error", f"{attempt.message} in each of {_MOST_TRIES} tries")

    def _attempt(
        self,
        spec: SolverSpec,
        instance: AnyInstance | None,
        limits: Limits,
        seed: int,
        *,
        is_first: bool,
    ) -> Attempt:
        problem = None if instance is None else problem_of(instance)
        libraries = () if problem is None or spec.built_in else problem.libraries
        worker = self._take(spec, limits.threads, libraries)
        try:
            own, cache = (None, "") if spec.built_in else (spec, self.numba_caches.folder(spec))
            attempt = worker.load(limits)
            if attempt is None and not (is_first and worker.compiled is Compiling.CACHED):
                job = Job(own, instance, problem, limits, seed, cache, self._keeps_solver)
                attempt = worker.run(job)
            compiled, worker.compiled = worker.compiled, None
            if compiled is Compiling.STARTED and not self._stopped:
                raise InputError(
                    f"compiling cachegap's solvers failed: {attempt and attempt.message}. "
                    "No failed run was stored, and the same command will go on from there"
                )
            if attempt is None or (is_first and compiled is Compiling.CACHED):
                worker.close()
                return suspension()
            return attempt
        except BaseException:
            worker.close()
            raise
        finally:
            with self._lock:
                self._busy.remove(worker)
                if worker.alive:
                    self._idle.append(worker)

    def rest(self) -> None:
        """Shut down the idle workers."""
        with self._lock:
            while self._idle:
                self._idle.pop().close()
            if not self._busy:
                self.numba_caches.clear()

    def stop(self) -> None:
        """Shut down every worker, and refuse further runs."""
        with self._lock:
            self._stopped = True
            for worker in self._busy:
                worker.close()
        self.rest()
        self.numba_caches.clear()

    def _take(self, spec: SolverSpec, threads: int, libraries: tuple[str, ...]) -> Worker:
        with self._lock:
            if self._stopped:
                raise RuntimeError("the pool has been stopped")
            key = spec.process, threads, libraries
            warm = [w for w in self._idle if w.key == key and w.responsive]
            if warm:
                self._idle.remove(worker := warm[0])
            else:
                if self._idle:
                    self._idle.pop(0).close()
                worker = Worker(spec, threads, libraries)
            self._busy.add(worker)
            return worker


SHARED = Pool()  # for single solves, and for the runs that a Dask worker is given
atexit.register(SHARED.stop)
