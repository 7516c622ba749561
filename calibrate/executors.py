"""Where work runs: in turn, on threads, on local processes, or on a Dask cluster."""

import gc
import multiprocessing
import os
import re
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from contextvars import copy_context
from importlib.util import find_spec
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING, TypeVar

from calibrate.cancellation import CancelledError, cancellable
from calibrate.errors import InputError, NoAnswerError

if TYPE_CHECKING:
    from distributed import Client

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
#: The garbage collector's thresholds in our own processes.
#: Arrays make few cycles, and imports make many objects to search in vain.
RARE_COLLECTION = (50_000, 20, 100)
#: Python refuses a larger pool on Windows.
_MOST_WINDOWS_WORKERS = 61
_OLDEST_DASK = "2024.11.2"
#: Called with what is being done, how much of it is done, and how much there is.
Progress = Callable[[str, int, int], None]


def silent(stage: str, done: int, total: int) -> None:
    """The progress callback that shows nothing."""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_threads(job: Callable[[Item], Outcome], items: Sequence[Item], threaded: bool = True) -> Iterator[Outcome]:
    """Yield `job(item)` for each item, in order. NumPy releases the interpreter, so blocks gain from threads.

    No threads are used for a few items, on one core, or inside a worker process.
    """
    if not threaded or len(items) < 4 or cores() == 1 or multiprocessing.parent_process():
        yield from map(job, items)
        return
    pool = ThreadPoolExecutor(min(cores(), 4))
    is_abandoned = threading.Event()

    def stop_if_abandoned() -> None:
        if is_abandoned.is_set():
            raise CancelledError

    with cancellable(stop_if_abandoned):
        context = copy_context()
    try:
        yield from pool.map(lambda item: context.copy().run(job, item), items)
    finally:
        # Ctrl-C reaches this thread alone, which would otherwise wait for the others to finish their items.
        is_abandoned.set()
        pool.shutdown(cancel_futures=True)


def in_turn(job: Callable[[Item], Outcome], items: Sequence[Item]) -> Iterator[tuple[int, Outcome]]:
    """Yield the position of each item and `job(item)`, one after the other in this thread."""
    return enumerate(map(job, items))


def _start_worker(from_parent: Connection) -> None:
    """Ctrl-C is the parent's to handle. A worker ends at once when the parent closes this pipe, or itself ends."""

    def follow_parent() -> None:
        with suppress(EOFError, OSError):
            from_parent.recv()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()
    gc.set_threshold(*RARE_COLLECTION)


def on_processes(job: Callable[[Item], Outcome], items: Sequence[Item], workers: int) -> Iterator[tuple[int, Outcome]]:
    """Yield the position of each item and `job(item)`, as `workers` local processes finish them."""
    workers = min(workers, _MOST_WINDOWS_WORKERS) if sys.platform == "win32" else workers
    from_parent, to_workers = multiprocessing.Pipe(duplex=False)
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker, (from_parent,))
    try:
        futures = {pool.submit(job, item): number for number, item in enumerate(items)}
        for future in as_completed(futures):
            yield futures.pop(future), future.result()
    except BrokenProcessPool:
        raise NoAnswerError(
            "a worker process ended, perhaps for lack of memory; try again with fewer workers"
        ) from None
    except BaseException:
        to_workers.close()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
        to_workers.close()
        from_parent.close()


def _version_numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall("[0-9]+", version)[:3]]


def _client(scheduler: str) -> "Client":
    """Connect to the Dask scheduler at this address, or raise an `InputError` that says what is missing."""
    install = 'in the checkout, run pip install ".[cluster]"'
    try:
        import distributed
    except ImportError:
        raise InputError(f"--scheduler: needs Dask; {install}") from None
    if _version_numbers(distributed.__version__) < _version_numbers(_OLDEST_DASK):
        raise InputError(f"--scheduler: needs Dask {_OLDEST_DASK} or later, not {distributed.__version__}; {install}")
    try:
        return distributed.Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: no Dask scheduler answers at {scheduler} ({error})") from None


def _is_installed(package: str) -> bool:
    return find_spec(package) is not None


def workers_without(package: str, scheduler: str) -> list[str]:
    """The addresses of the cluster's present workers that lack a package."""
    with _client(scheduler) as client:
        answers = client.run(_is_installed, package, on_error="return")
    if failed := [address for address, answer in answers.items() if isinstance(answer, BaseException)]:
        raise InputError(f"--scheduler: the worker at {failed[0]} cannot run calibrate ({answers[failed[0]]})")
    return [address for address, is_installed in answers.items() if not is_installed]


def on_cluster(job: Callable[[Item], Outcome], items: Sequence[Item], scheduler: str) -> Iterator[tuple[int, Outcome]]:
    """Yield the position of each item and `job(item)`, as the Dask cluster of `scheduler` finishes them."""
    with _client(scheduler) as client:
        import distributed

        futures = {client.submit(job, item, pure=False): number for number, item in enumerate(items)}
        try:
            for future in distributed.as_completed(futures, loop=client.loop):
                yield futures.pop(future), future.result()
        except ImportError as error:
            raise InputError(f"--scheduler: a worker lacks a package ({error}). Install it on every worker") from None
        except (distributed.KilledWorker, distributed.client.FutureCancelledError, OSError) as error:
            raise NoAnswerError(f"the cluster at {scheduler} did not finish the study ({error})") from None
