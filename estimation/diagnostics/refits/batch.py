"""Run many refits on one machine or on a Dask cluster, keeping each result as it comes."""

import json
import logging
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from pickle import PicklingError
from typing import TYPE_CHECKING, Any

from estimation.diagnostics.refits import kept
from estimation.errors import InputError

if TYPE_CHECKING:
    from estimation.results.result import Result

#: Returns what JSON can hold, in which arrays become lists. The key "failed" holds the reason for a failure.
#: A failure that is marked "retry" may be the machine's, such as a lack of memory, and so is not kept.
Task = Callable[[], dict[str, Any]]

_DEATHS = 2
_CONNECT_SECONDS = 10

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Batch:
    """Where refits run. Their results do not depend on it.

    Attributes
    ----------
    jobs
        The number of processes on this machine.
    scheduler
        The address of a Dask scheduler, to use instead.
    folder
        Where each finished refit is kept, so that an interrupted batch resumes. A kept refit is used only for the same
        data, settings and code.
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
        """Results in the order of the tasks."""
        places = self._places(title, fit, tasks)
        done = {name: result for name, place in places.items() if (result := kept.read(place)) is not None}
        left = {name: task for name, task in tasks.items() if name not in done}
        run = self._on_cluster if self.scheduler else self._here
        with _workers_replaced_quietly():
            for name, text in run(left) if left else ():
                done[name] = json.loads(text)
                if name in places and not done[name].get("retry") and not kept.write(places[name], done[name]):
                    places.clear()
                progress = {"stage": True, "share_done": len(done) / len(tasks)}
                logger.info("%s: %d of %d done", title, len(done), len(tasks), extra=progress)
        return {name: done[name] for name in tasks}

    def _places(self, title: str, fit: "Result", tasks: Mapping[str, Task]) -> dict[str, Path]:
        """The file of each task that can be kept, named by a digest of all that its result depends on."""
        if self.folder is None:
            return {}
        from estimation.diagnostics.refits.fingerprint import fingerprints
        from estimation.diagnostics.refits.refit import terms_now

        # The terms show a change that no reading of the code can, such as one in a file that the model opens.
        terms = terms_now(fit)
        works = [(title, name, terms, task) for name, task in tasks.items()]
        digests = dict(zip(tasks, fingerprints(works), strict=True))
        if None in digests.values():
            logger.warning(
                "%s: refits are not kept, because the model or function holds something that cannot be compared "
                "between runs, such as an open file. Give it plain arrays and tables instead.",
                title,
            )
        return {name: Path(self.folder, f"{digest[:32]}.json") for name, digest in digests.items() if digest}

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
            except PicklingError:
                raise InputError(
                    "The model holds something that cannot be sent to another process, such as an open file. "
                    "Give it plain arrays and tables instead, or use Batch(jobs=1)."
                ) from None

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
                except Exception as error:
                    yield names[future], json.dumps(failed_with(error))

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


def failed_with(error: Exception) -> dict[str, Any]:
    """The result of a refit that raised this error."""
    if isinstance(error, InputError):
        return {"failed": str(error)}
    detail = str(error).strip().partition("\n")[0].rstrip(".")
    reason = f"{type(error).__name__}: {detail}" if detail else type(error).__name__
    return {"failed": f"It failed with {reason}.", "retry": True}


@contextmanager
def _workers_replaced_quietly() -> Iterator[None]:
    """A worker that has grown by 300 MB, as a large stock makes it, is replaced between two refits. Nothing is lost.

    joblib warns of this from the thread that starts workers. Where warnings are errors that thread would die, and the
    batch would wait for ever.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "A worker stopped while some jobs were given", UserWarning)
        yield


def _attempt(name: str, task: Task) -> tuple[str, str]:
    """Every result passes through JSON, so that a kept one equals a fresh one."""
    try:
        outcome = task()
    except Exception as error:
        outcome = failed_with(error)
    return name, json.dumps(outcome, default=lambda array: array.tolist())


def _lost() -> str:
    return json.dumps({"failed": "It failed because its worker died, perhaps for lack of memory.", "retry": True})


def sift(results: Mapping[str, dict[str, Any]]) -> tuple[dict[str, dict[str, Any]], list[str]]:
    """The results that stand, and a warning for each that failed."""
    failures = [
        f"The refit for {name} is left out. {each['failed']}" for name, each in results.items() if "failed" in each
    ]
    return {name: each for name, each in results.items() if "failed" not in each}, failures
