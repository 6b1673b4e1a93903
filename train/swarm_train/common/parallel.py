"""Runs independent jobs here, in worker processes or on a Dask cluster, with the same results."""

import contextlib
import functools
import logging
import os
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from swarm_envs.errors import UsageError, whole_number
from swarm_envs.jit.threads import thread_count

T = TypeVar("T")

MAX_JOBS = 256
_PATIENCE = 5  # seconds for a scheduler to answer, and again for a first worker to join


def run_jobs(
    function: Callable[..., T],
    arguments: Sequence[tuple[Any, ...]],
    jobs: int | None = None,
    cluster: str | None = None,
) -> Iterator[tuple[int, T]]:
    """`(index, function(*arguments[index]))` for every index, as each finishes.

    Workers may share no disk with the caller, so a job takes and returns data, not paths.
    """
    workers = whole_number("--jobs", 1 if jobs is None else jobs, 1, MAX_JOBS)
    if cluster is not None:
        return _on_cluster(function, arguments, cluster)
    if min(workers, len(arguments)) > 1:
        return _in_processes(function, arguments, min(workers, len(arguments)))
    return ((index, function(*given)) for index, given in enumerate(arguments))


def check(jobs: int | None, cluster: str | None) -> None:
    """Refuse what `run_jobs` would, before a folder is claimed for the results."""
    if jobs is not None:
        whole_number("--jobs", jobs, 1, MAX_JOBS)
    if cluster is not None:
        with _connect(cluster):
            pass


@dataclass(frozen=True)
class _Job:
    """An object, since Dask would search and rebuild plain arguments."""

    index: int
    function: Callable[..., Any]
    given: tuple[Any, ...]
    threads: int = 1  # the workers share the cores
    parent: int | None = None

    def __call__(self) -> tuple[int, Any]:
        os.environ["SWARM_ENVS_THREADS"] = str(self.threads)
        if self.parent and self.parent != os.getpid():
            _die_with(self.parent)
        return self.index, self.function(*self.given)


@functools.cache
def _die_with(parent: int) -> None:
    """Or a killed command's workers would go on, and keep their folders from its resume."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":  # elsewhere a worker need not be the caller's own child
        threading.Thread(target=watch, daemon=True).start()


def _in_processes(
    function: Callable[..., T], arguments: Sequence[tuple[Any, ...]], workers: int
) -> Iterator[tuple[int, T]]:
    import joblib

    threads = max(1, thread_count() // workers)
    calls = (
        joblib.delayed(_Job(index, function, given, threads, os.getpid()))()
        for index, given in enumerate(arguments)
    )
    # joblib takes a worker's import of torch for a leak, and replaces it between jobs. Nothing is lost.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
    # Large arrays stay ordinary ones: joblib would hand them over as read-only maps.
    yield from joblib.Parallel(
        workers, return_as="generator_unordered", batch_size=1, max_nbytes=None
    )(calls)


def _on_cluster(
    function: Callable[..., T], arguments: Sequence[tuple[Any, ...]], address: str
) -> Iterator[tuple[int, T]]:
    """The scheduler runs a lost worker's jobs again elsewhere."""
    with _connect(address) as client:
        from distributed import as_completed

        futures = [
            client.submit(
                _Job(index, function, given),
                key=f"swarm-{client.id}-{id(arguments)}-{index}",
                pure=False,
            )
            for index, given in enumerate(arguments)
        ]
        for future in as_completed(futures, loop=client.loop):  # type: ignore[no-untyped-call]
            yield future.result()


@contextlib.contextmanager
def _connect(address: str) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise UsageError(
            'To use --cluster, install the extra: pip install ".[cluster]" in a clone of swarm-envs.'
        ) from None
    if not address.strip():
        raise UsageError("--cluster needs a scheduler's address, such as tcp://127.0.0.1:8786.")
    logging.getLogger("distributed").setLevel(logging.ERROR)
    connect: Any = distributed.Client
    try:
        client = connect(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UsageError(f"Cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE)
        except TimeoutError:
            raise UsageError(f"The Dask scheduler at {address} has no workers.") from None
        yield client
