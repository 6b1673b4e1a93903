"""Runs independent jobs here, in worker processes or on a Dask cluster, with the same results."""

import concurrent.futures
import contextlib
import errno
import functools
import logging
import os
import pickle
import sys
import threading
import time
import uuid
import warnings
from asyncio import CancelledError
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

from swarm_envs.errors import UsageError, whole_number
from swarm_envs.jit.threads import thread_count
from swarm_train.common.pickling import pickled

T = TypeVar("T")

MAX_JOBS = 256
_PATIENCE = 5  # seconds for a scheduler to answer, and again for a first worker to join
_ADVICE = "What was finished is kept in --out, if there is one: repeat the command with --resume."


def run_jobs(
    function: Callable[..., T],
    arguments: Sequence[tuple[Any, ...]],
    jobs: int | None = None,
    cluster: str | None = None,
) -> Iterator[tuple[int, T]]:
    """`(index, function(*arguments[index]))` for every index, as each finishes.

    Workers may share no disk with the caller, so a job takes and returns data, not paths.
    """
    workers = min(whole_number("jobs", 1 if jobs is None else jobs, 1, MAX_JOBS), len(arguments))
    if cluster is None and workers <= 1:
        return ((index, function(*given)) for index, given in enumerate(arguments))
    work = pickled((index, function, given) for index, given in enumerate(arguments))
    return _in_processes(work, workers) if cluster is None else _on_cluster(work, cluster)


def check(jobs: int | None, cluster: str | None) -> None:
    """Refuse what `run_jobs` would, before a folder is claimed for the results."""
    if jobs is not None:
        whole_number("jobs", jobs, 1, MAX_JOBS)
    if cluster is not None:
        with _connect(cluster):
            if jobs is not None:
                warnings.warn(
                    "jobs has no effect with a cluster: its workers are used.", stacklevel=1
                )


def perform(job: bytes, threads: int) -> tuple[int, Any]:
    """In a worker, which has so many `threads`."""
    os.environ["SWARM_ENVS_THREADS"] = str(threads)
    try:
        index, function, given = pickle.loads(job)
    except (ImportError, AttributeError) as error:
        raise UsageError(f"A worker lacks something that its job needs: {error}.") from None
    return index, function(*given)


def _in_processes(work: Iterable[bytes], workers: int) -> Iterator[tuple[int, Any]]:
    import joblib

    caller = max(1, thread_count() // workers), os.getpid(), sys.path
    # joblib takes a worker's import of torch for a leak, and replaces it between jobs. Nothing is lost.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
    pool = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1)
    try:
        yield from pool(joblib.delayed(_for_parent)(job, *caller) for job in work)
    except concurrent.futures.BrokenExecutor:
        message = f"A worker process was killed, perhaps for want of memory. {_ADVICE}"
        raise ChildProcessError(errno.ECHILD, message) from None


def _for_parent(job: bytes, threads: int, parent: int, path: Sequence[str]) -> tuple[int, Any]:
    if parent == os.getpid():  # where joblib cannot start workers, it runs their jobs itself
        return perform(job, thread_count())
    _die_with(parent)
    sys.path += [folder for folder in path if folder not in sys.path]  # workers outlive a call
    return perform(job, threads)


@functools.cache
def _die_with(parent: int) -> None:
    """Or a killed command's workers would go on, and keep their folders from its resume."""
    import psutil  # on Windows a worker is not the caller's own child, nor ever given a new parent

    def watch() -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _on_cluster(work: Iterable[bytes], address: str) -> Iterator[tuple[int, Any]]:
    """The scheduler runs a lost worker's jobs again elsewhere."""

    def task(job: bytes) -> Any:
        """The scheduler unpickles this, and may have neither our code nor the user's."""
        from swarm_train.common.parallel import perform

        return perform(job, 1)

    with _connect(address, f" {_ADVICE}") as client:
        import distributed

        dask: Any = distributed
        try:
            futures = [client.submit(task, job, key=f"swarm-{uuid.uuid4().hex}") for job in work]
            for future in dask.as_completed(futures, loop=client.loop):
                yield future.result()
        except dask.KilledWorker:
            message = f"A job killed each Dask worker that tried it, perhaps for want of memory. {_ADVICE}"
            raise ChildProcessError(errno.ECHILD, message) from None
        except Exception as error:
            lost = isinstance(error, concurrent.futures.CancelledError | dask.comm.CommClosedError)
            if client.status == "running" and not lost:
                raise
            message = f"The Dask scheduler at {address} was lost. {_ADVICE}"
            raise ConnectionError(errno.ECONNRESET, message) from None


def _not_about_a_lost_link(record: logging.LogRecord) -> bool:
    """Dask logs a long traceback when we give up on a scheduler that it is trying to rejoin."""
    return not (record.exc_info and isinstance(record.exc_info[1], OSError | CancelledError))


@contextlib.contextmanager
def _connect(address: str, advice: str = "") -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise UsageError(
            'To use --cluster, install the extra: pip install ".[cluster]" in a clone of swarm-envs.'
        ) from None
    if not (isinstance(address, str) and address.strip()):
        raise UsageError("cluster must be a scheduler's address, such as tcp://127.0.0.1:8786.")
    logging.getLogger("distributed.client").addFilter(_not_about_a_lost_link)
    connect: Any = distributed.Client
    try:
        client = connect(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UsageError(f"Cannot reach a Dask scheduler at {address}: {error}.{advice}") from None
    try:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE)
        except TimeoutError:
            raise UsageError(f"The Dask scheduler at {address} has no workers.{advice}") from None
        yield client
    finally:
        with contextlib.suppress(OSError):
            client.close()
