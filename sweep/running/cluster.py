"""Runs tasks on a `distributed` cluster."""

import contextlib
import dataclasses
import hashlib
import itertools
import logging
import queue
import signal
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import distributed

from .. import __version__
from ..errors import SweepError, shown
from ..kernels.compiler.units import ROOT as KERNELS
from ..results.variables import CLASSIFICATION
from ..store.location import Location
from .tasks import Done, Task, perform

TASKS_PER_THREAD = 3
CONNECT_SECONDS = 10
GATHER_SECONDS = 5.0
COUNT_SECONDS = 2.0  # between counts of the workers
_LOOPBACK = "127.0.0.1"


@cache
def package_identity() -> str:
    """The version, and a digest of the source, since two checkouts can share a version."""
    package = Path(__file__).parents[1]
    files = [file for file in sorted(package.rglob("*.py")) if not file.is_relative_to(package / "kernels")]
    files += sorted(KERNELS.rglob("*.py"))
    source = b"".join(file.read_bytes().replace(b"\r\n", b"\n") for file in files)
    return f"{__version__} ({hashlib.sha256(source).hexdigest()[:12]})"


@contextlib.contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Threads and processes started here inherit a blocked SIGINT, so that only we answer Ctrl-C."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # starting it later would unblock the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextlib.contextmanager
def local_cluster(workers: int, threads: int) -> Iterator[distributed.Client]:
    import dask

    # Workers hold no data, so dask's warnings and pauses over their memory would only get in the way.
    quiet = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.limit": "1h"}
    with dask.config.set(quiet), contextlib.ExitStack() as stack:
        with _deaf_to_ctrl_c():
            cluster = stack.enter_context(
                distributed.LocalCluster(
                    n_workers=workers,
                    threads_per_worker=threads,
                    processes=True,
                    host=_LOOPBACK,
                    dashboard_address=f"{_LOOPBACK}:0",
                    scheduler_kwargs={"dashboard": False},
                    memory_limit=0,
                    silence_logs=logging.CRITICAL,
                )
            )
        yield stack.enter_context(distributed.Client(cluster, set_as_default=False))


@contextlib.contextmanager
def connected(client: object) -> Iterator[distributed.Client]:
    """A client as given, or one made for a scheduler's address."""
    if isinstance(client, distributed.Client):
        if client.asynchronous:
            raise SweepError(
                "the client is asynchronous, and a sweep would block its event loop;"
                " expected one made without asynchronous=True, or the scheduler's address."
            )
        if client.status != "running":
            raise SweepError(f"the client is {client.status}; expected one that is connected.")
        yield client
        return
    if not isinstance(client, str):
        raise SweepError(f"client is {shown(client)}; expected a distributed.Client or a scheduler's address.")
    try:
        made = distributed.Client(client, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise SweepError(f"cannot reach a scheduler at {client}: {error}") from None
    with made:
        yield made


def _identity_there() -> str:
    return package_identity()


def _sees(location: Location, key: str) -> str | None:
    try:
        return None if location.read(key) is not None else "it finds nothing there"
    except Exception as error:
        return str(error)


class _Threads:
    """Counts the cluster's threads now and then, and says so each time that none is left."""

    def __init__(self, client: distributed.Client) -> None:
        self.client, self.latest, self.counted = client, -1, -float("inf")

    def count(self) -> int:
        if time.monotonic() > self.counted + COUNT_SECONDS:
            try:
                if self.client.status != "running":
                    raise OSError(f"the client is {self.client.status}")
                now = sum(self.client.nthreads().values())
            except OSError as error:
                raise _lost(error) from None
            if self.latest and not now and sys.stderr is not None:
                news = "The cluster's last worker has gone. " if self.latest > 0 else ""
                print(f"{news}Waiting for a worker to join the cluster...", file=sys.stderr, flush=True)
            self.latest, self.counted = now, time.monotonic()
        return self.latest


def _lost(error: BaseException) -> SweepError:
    return SweepError(f"the cluster was lost ({error}). Run again to resume.")


def _wait_for_a_worker(client: distributed.Client) -> None:
    """By giving it a task, since an adaptive cluster starts no worker until one is waiting."""
    threads = _Threads(client)
    if threads.count():
        return
    future = client.submit(int, key=f"wake-{uuid.uuid4().hex}")
    try:
        while not (future.done() or threads.count()):
            time.sleep(0.05)
    finally:
        future.release()


def check_package(client: distributed.Client) -> None:
    """The scheduler needs it too, since it unpickles each task."""
    remedy = f"Install the same sir-sweep, {package_identity()}, on the scheduler and on every worker."
    try:
        identity = client.run_on_scheduler(_identity_there)
    except Exception as error:
        raise SweepError(f"the scheduler cannot load this package ({error}). {remedy}") from None
    if identity != package_identity():
        raise SweepError(f"the scheduler has another version of the package: {identity}. {remedy}")
    _wait_for_a_worker(client)
    try:
        identities = client.run(_identity_there, on_error="return")
    except Exception as error:
        raise SweepError(f"a worker cannot load this package ({error}). {remedy}") from None
    for worker, identity in identities.items():
        if isinstance(identity, ImportError):
            raise SweepError(f"the worker {worker} cannot load this package ({identity}). {remedy}")
        if identity != package_identity() and not isinstance(identity, OSError):
            raise SweepError(f"the worker {worker} has another version of the package: {identity}. {remedy}")


def check_store_is_shared(client: distributed.Client, location: Location) -> None:
    """A fresh file tells this store from a worker's own folder of the same name."""
    key = f"{CLASSIFICATION}/probe-{uuid.uuid4().hex}"
    system, root = location.file_system()
    with location.explained("write to"):
        system.pipe_file(f"{root}/{key}", b"probe")
    try:
        problems = client.run(_sees, location, key, on_error="ignore")
    finally:
        with contextlib.suppress(PermissionError):  # a run needs no right to delete
            location.remove(key)
    for worker, problem in problems.items():
        if problem:
            raise SweepError(
                f"the worker {worker} cannot see the store {location.url}: {problem}."
                " Use a file system that all hosts share, or a URL such as s3://."
            )


def _perform_on_worker(task: Task, identity: str) -> Done:
    # A worker that joined late has missed the first check.
    if identity != package_identity():
        raise SweepError(f"a worker has another version of the package: {package_identity()}, not {identity}.")
    worker = distributed.get_worker()
    state = worker.state.tasks.get(worker.get_current_task())
    return perform(
        task, lambda: worker.status.name.startswith("clos") or (state is not None and state.state == "cancelled")
    )


def run_on_cluster(tasks: Iterator[Task], client: distributed.Client, finished: Callable[[Done], None]) -> None:
    """Only a few tasks for each thread exist at a time, so nobody's memory grows with the grid."""
    running: Any = distributed.as_completed(loop=client.loop)
    futures: dict[Any, Task] = {}
    threads, patience = _Threads(client), GATHER_SECONDS

    def submit(task: Task) -> None:
        future = client.submit(_perform_on_worker, task, package_identity(), key=f"tile-{uuid.uuid4().hex}", retries=1)
        futures[future] = task
        running.add(future)

    try:
        while True:
            window = TASKS_PER_THREAD * max(threads.count(), 1)
            for task in itertools.islice(tasks, max(window - len(futures), 0)):
                submit(task)
            if not futures:
                return
            try:
                future = running.queue.get(timeout=COUNT_SECONDS)
            except queue.Empty:
                continue
            try:
                finished(future.result(timeout=patience))
            except TimeoutError:
                # A worker died holding the answer, and dask can then wait for it for ever.
                submit(dataclasses.replace(futures[future], resuming=True))
                patience *= 1.5
            del futures[future]
            future.release()
    except distributed.KilledWorker:
        raise SweepError("workers keep dying on one tile, perhaps for lack of memory. Run again to resume.") from None
    except (distributed.client.FutureCancelledError, distributed.comm.CommClosedError) as error:
        raise _lost(error) from None
    finally:
        for future in futures:
            future.release()
