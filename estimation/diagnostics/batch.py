"""Run many refits on one machine or on a Dask cluster, keeping each result as it comes."""

import hashlib
import json
import logging
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from estimation.errors import InputError

if TYPE_CHECKING:
    from estimation.result import Result

#: Returns what JSON can hold, in which arrays become lists. The key "failed" holds the reason for a failure.
Task = Callable[[], dict[str, Any]]

_DEATHS = 2
_CONNECT_SECONDS = 10

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Batch:
    """Where refits run. Their results do not depend on it.

    Attributes:
        jobs: The number of processes on this machine.
        scheduler: The address of a Dask scheduler, to use instead.
        folder: Where each finished refit is kept, so that an interrupted batch resumes.
    """

    jobs: int = 1
    scheduler: str | None = None
    folder: str | PathLike[str] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.jobs, int) or not 1 <= self.jobs <= 1024:
            raise InputError(f"jobs is {self.jobs}, but should be a whole number from 1 to 1024.")
        if self.scheduler is not None and self.jobs > 1:
            raise InputError("Give jobs or a scheduler, not both: a cluster has its own workers.")

    def _run(self, title: str, fit: "Result", tasks: Mapping[str, Task]) -> dict[str, dict[str, Any]]:
        """Results in the order of the tasks. With the fit and the title, a task's name must say all that it does."""
        places = {name: self._place(title, fit, name) for name in tasks}
        done = {name: kept for name, place in places.items() if (kept := _read(place)) is not None}
        left = {name: task for name, task in tasks.items() if name not in done}
        for name, text in (self._on_cluster if self.scheduler else self._here)(left) if left else ():
            done[name] = json.loads(text)
            if (place := places[name]) is not None and not done[name].get("lost"):
                place.parent.mkdir(parents=True, exist_ok=True)
                place.with_suffix(".part").write_text(text)
                place.with_suffix(".part").replace(place)
            logger.info("%s: %d of %d done", title, len(done), len(tasks), extra={"stage": True})
        return {name: done[name] for name in tasks}

    def _place(self, title: str, fit: "Result", name: str) -> Path | None:
        """Any change to the data or the settings changes the fit's terms or estimates, and so every place."""
        if self.folder is None:
            return None
        digest = hashlib.sha256(repr((version("yearclass"), title, name, fit.components)).encode())
        for value in (*fit._solution.values.values(), *fit._solution.derived.values()):
            digest.update(value.tobytes())
        return Path(self.folder, f"{digest.hexdigest()[:32]}.json")

    def _here(self, tasks: dict[str, Task]) -> Iterator[tuple[str, str]]:
        """If a worker dies, the pool is started again on what is left. After that, tasks go one by one."""
        from joblib import Parallel, delayed

        left, deaths = dict(tasks), 0
        while left:
            calls = [delayed(_attempt)(*each) for each in left.items()]
            pool = Parallel(self.jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None)
            try:
                for name, text in pool(calls if deaths < _DEATHS else calls[:1]):
                    del left[name]
                    yield name, text
            except BrokenProcessPool:
                if (deaths := deaths + 1) > _DEATHS:
                    del left[name := next(iter(left))]
                    yield name, _lost()

    def _on_cluster(self, tasks: dict[str, Task]) -> Iterator[tuple[str, str]]:
        """Dask gives a dead worker's tasks to the others."""
        with self._client() as client:
            from distributed import KilledWorker, as_completed

            names = {client.submit(_attempt, name, task, pure=False): name for name, task in tasks.items()}
            for future in as_completed(names, loop=client.loop):
                try:
                    yield future.result()
                except KilledWorker:
                    yield names[future], _lost()

    def _client(self) -> Any:
        try:
            from distributed import Client
        except ImportError:
            raise InputError('A scheduler needs Dask. Install it with: pip install "yearclass[dask]"') from None
        try:
            client = Client(self.scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"No Dask scheduler answers at {self.scheduler}: {error}") from None
        threads = client.nthreads().values()
        if set(threads) != {1}:
            client.close()
            raise InputError(
                f"The cluster at {self.scheduler} needs workers of one thread each, since a fit holds its process's "
                "PyTorch settings. Start them with: dask worker ADDRESS --nthreads 1 --nworkers N"
            )
        return client


def given_batch(batch: Batch | None) -> Batch:
    if not isinstance(batch, Batch | None):
        raise InputError("batch should be a Batch, such as Batch(jobs=4).")
    return batch or Batch()


def _attempt(name: str, task: Task) -> tuple[str, str]:
    """Every result passes through JSON, so that a kept one equals a fresh one."""
    try:
        outcome = task()
    except (InputError, ArithmeticError) as error:
        outcome = {"failed": str(error)}
    return name, json.dumps(outcome, default=lambda array: array.tolist())


def _lost() -> str:
    return json.dumps({"failed": "Its worker died, perhaps for lack of memory.", "lost": True})


def _read(place: Path | None) -> dict[str, Any] | None:
    try:
        kept = None if place is None else json.loads(place.read_text())
    except (OSError, ValueError):
        return None
    return kept if isinstance(kept, dict) else None


def sift(results: Mapping[str, dict[str, Any]]) -> tuple[dict[str, dict[str, Any]], list[str]]:
    """The results that stand, and a warning for each that failed."""
    failures = [
        f"The refit for {name} is left out. {each['failed']}" for name, each in results.items() if "failed" in each
    ]
    return {name: each for name, each in results.items() if "failed" not in each}, failures
