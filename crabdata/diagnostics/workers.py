"""Runs many fits on local cores or a Dask cluster, and keeps each result until all are done."""

import gc
import hashlib
import json
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

import casadi
import numpy as np
import scipy
from pydantic import Field

from crabdata import progress
from crabdata.bundled import code_digest
from crabdata.errors import InputError
from crabdata.links import leads_into
from crabdata.options import Options
from crabdata.summary import Summary
from crabdata.version import VERSION

_CONNECT_SECONDS = 30
_POLL_SECONDS = 1
_OF_THE_NUMBERS = (ArithmeticError, np.linalg.LinAlgError, MemoryError)
"""What a sound program may raise on a wild fit. Anything else but a refusal is a fault in crabdata."""
# CasADi's graphs and buffers are not made for threads, of which a Dask worker may have several.
_ONE_JOB_AT_A_TIME = threading.Lock()


class Result(Summary):
    """What a job returns. That of one which failed has only its `problem`."""

    converged: bool = False
    problem: str | None = None


R = TypeVar("R", bound=Result)


@dataclass(frozen=True, eq=False)
class Job(Generic[R]):
    function: Callable[..., R]
    """Defined at the top of a module, so that another process can import it."""
    arguments: tuple[Any, ...]
    """Their repr must hold all that decides the result."""
    returns: type[R]

    @cached_property
    def key(self) -> str:
        code = code_digest(), casadi.__version__, np.__version__, scipy.__version__
        described = (code, self.function.__module__, self.function.__name__, self.arguments)
        return hashlib.sha256(repr(described).encode()).hexdigest()


def _attempt(job: Job[R], version: str) -> R:
    if version != VERSION:
        return job.returns(
            problem=f"The worker has crabdata {VERSION}, not {version}. Install the same on both."
        )
    try:
        with _ONE_JOB_AT_A_TIME:
            return job.function(*job.arguments)
    except InputError as error:
        return job.returns(problem=str(error))
    except _OF_THE_NUMBERS as error:
        return job.returns(problem=f"The fit failed ({type(error).__name__}: {error}).")
    finally:
        gc.collect(0)  # The command line seldom does, and a job may leave a whole model's graph behind.


def _checksum(job: Job[R], result: object) -> str:
    return hashlib.sha256(json.dumps([job.key, result]).encode()).hexdigest()


def _start_worker() -> None:
    """Ctrl-C is the parent's to handle, and a worker must not outlive a parent that was killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def leave_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Cores(Options):
    cores: int | None = Field(default=None, ge=1)


class Workers:
    """Use it in a `with` block. With one core the jobs run in this process."""

    def __init__(
        self, cores: int | None = 1, scheduler: str | None = None, resume_folder: Path | None = None
    ) -> None:
        if resume_folder and not leads_into(resume_folder.parent, resume_folder):
            raise InputError(f"{resume_folder}: this links to outside the output folder. Remove the link.")
        # Windows can wait on no more processes than this.
        self.cores = min(Cores(cores=cores).cores or available_cores(), 61)
        self.scheduler, self.resume_folder = scheduler, resume_folder
        self.resumed = 0
        """How many results came from an interrupted run."""
        self._executor: Executor | None = None
        self._client: Any = None
        self._deaths: tuple[type[Exception], ...] = (BrokenExecutor,)
        self._open = ExitStack()

    def __enter__(self) -> Self:
        if self.scheduler:
            self._executor = self._on_cluster(self.scheduler)
        return self

    def __exit__(self, *_: object) -> None:
        self._close()

    def run(self, description: str, jobs: Sequence[Job[R]]) -> list[R]:
        """In the order of the jobs. A fit that fails does not stop the rest, but a fault in the code is raised."""
        results = {job.key: saved for job in jobs if (saved := self._saved(job))}
        self.resumed += len(results)
        waiting = list({job.key: job for job in jobs if job.key not in results}.values())
        before = len(results)
        with progress.task(description, total=len(waiting)) as advance:
            for job, result in self._as_they_finish(waiting):
                results[job.key] = result
                self._save(job, result)
                advance(f"{len(results)} of {before + len(waiting)}")
        return [results[job.key] for job in jobs]

    def _as_they_finish(self, jobs: list[Job[R]]) -> Iterator[tuple[Job[R], R]]:
        if not self.scheduler and (self.cores == 1 or len(jobs) == 1):
            yield from ((job, _attempt(job, VERSION)) for job in jobs)
            return
        lost: list[Job[R]] = []
        yield from self._submitted(jobs, lost)
        # A process that dies, most likely for want of memory, takes the whole pool with it. Running what is
        # left one job at a time needs less memory, and shows which job is at fault.
        for job in lost:
            at_fault: list[Job[R]] = []
            yield from self._submitted([job], at_fault)
            if at_fault:
                yield (
                    job,
                    job.returns(problem="The process died, perhaps for want of memory. Try fewer --cores."),
                )

    def _submitted(self, jobs: list[Job[R]], lost: list[Job[R]]) -> Iterator[tuple[Job[R], R]]:
        executor = self._executor = self._executor or (
            self._on_cluster(self.scheduler) if self.scheduler else self._on_local_cores()
        )
        futures = {}
        self._require_scheduler()
        for job in jobs:
            try:
                futures[executor.submit(_attempt, job, VERSION)] = job
            except BrokenExecutor:
                lost.append(job)
        for future in self._as_completed(set(futures)):
            try:
                yield futures[future], future.result()
            except self._deaths:
                lost.append(futures[future])
            except CancelledError:
                raise self._stopped("The Dask scheduler was lost, or cancelled the fits") from None
        if lost:
            self._close()

    def _as_completed(self, waiting: set[Future[R]]) -> Iterator[Future[R]]:
        """Dask itself would wait for a worker for ever. A cluster that grows on demand has time to start one."""
        last_worker_seen = time.monotonic()
        while waiting:
            done, waiting = wait(waiting, _POLL_SECONDS, FIRST_COMPLETED)
            yield from done
            if done or not self._client or self._has_workers():
                last_worker_seen = time.monotonic()
            elif time.monotonic() - last_worker_seen > _CONNECT_SECONDS:
                raise self._stopped(f"The Dask scheduler has had no workers for {_CONNECT_SECONDS} s")

    def _has_workers(self) -> bool:
        self._require_scheduler()
        try:
            return bool(self._client.nthreads())
        except (OSError, AttributeError):  # The latter as the client drops its connection.
            raise self._stopped("The Dask scheduler was lost") from None

    def _require_scheduler(self) -> None:
        if self._client and self._client.status != "running":
            raise self._stopped("The Dask scheduler was lost")

    def _stopped(self, cause: str) -> InputError:
        return InputError(
            f"{cause} (--scheduler {self.scheduler}). Start the cluster and its workers, or leave out "
            "--scheduler, and run the command again. The fits that have finished are kept."
        )

    def _on_local_cores(self) -> Executor:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for the workers, which have a core each
        pool = ProcessPoolExecutor(self.cores, multiprocessing.get_context("spawn"), _start_worker)
        self._open.callback(pool.shutdown, cancel_futures=True)
        return pool

    def _on_cluster(self, address: str) -> Executor:
        try:
            from distributed import Client, KilledWorker
        except ImportError:
            raise InputError('--scheduler needs Dask: pip install "crabdata[dask]".') from None
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
            self._open.callback(client.close)
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler: no Dask scheduler answers at {address} ({error}).") from None
        self._client, self._deaths = client, (BrokenExecutor, KilledWorker)
        return client.get_executor(pure=False)

    def _close(self) -> None:
        self._executor = self._client = None
        self._open.close()

    def _saved(self, job: Job[R]) -> R | None:
        """None for a file that is missing, damaged or another job's, so that the job is done again."""
        if self.resume_folder:
            path = self.resume_folder / f"{job.key}.json"
            with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
                if path.is_file() and not path.is_symlink():
                    saved = json.loads(path.read_bytes())
                    if saved["sha256"] == _checksum(job, saved["result"]):
                        return job.returns.model_validate(saved["result"])
        return None

    def _save(self, job: Job[R], result: R) -> None:
        """A failure may be the machine's, so is tried again."""
        if self.resume_folder and result.model_fields_set != {"problem"}:
            with suppress(OSError):  # A full disk is reported once, when the outputs are written.
                self.resume_folder.mkdir(parents=True, exist_ok=True)
                path = self.resume_folder / f"{job.key}.json"
                path.unlink(missing_ok=True)
                saved = {"sha256": _checksum(job, result.as_json()), "result": result.as_json()}
                path.write_text(json.dumps(saved), encoding="utf-8")

    def forget(self) -> None:
        """Deletes the results kept for resuming. Call it once the outputs are safely written."""
        if self.resume_folder:
            with suppress(OSError):
                for path in self.resume_folder.glob("[0-9a-f]" * 64 + ".json"):
                    path.unlink()
                self.resume_folder.rmdir()
