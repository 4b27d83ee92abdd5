"""Hand tasks out to local cores, or to a Dask cluster."""

import os
import signal
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from functools import partial
from typing import Any, TypeVar

from joblib import Parallel, cpu_count, delayed
from joblib.parallel import LokyBackend

from rcp.errors import Message, SolveError, argument, refuse

S = TypeVar("S")
T = TypeVar("T")
R = TypeVar("R")
_PATIENCE_S = 10


def distribute(
    work: Callable[[S, T], R], shared: S, tasks: Sequence[T], jobs: int | None, scheduler: str | None
) -> Generator[R, None, None]:
    """`work(shared, task)` for each task, in the order in which they finish."""
    if scheduler is not None:
        return _on_cluster(work, shared, tasks, scheduler)
    return _on_cores(work, shared, tasks, min(jobs or cpu_count(), len(tasks)))


def distribute_in_order(
    work: Callable[[S, T], R], shared: S, tasks: Sequence[T], jobs: int | None, scheduler: str | None
) -> Generator[R, None, None]:
    early: dict[int, R] = {}
    with closing(distribute(partial(_numbered, work), shared, list(enumerate(tasks)), jobs, scheduler)) as finished:
        for number in range(len(tasks)):
            while number not in early:
                early.update([next(finished)])
            yield early.pop(number)
        next(finished, None)  # let it end of itself, or the workers would be killed


def _numbered(work: Callable[[S, T], R], shared: S, task: tuple[int, T]) -> tuple[int, R]:
    return task[0], work(shared, task[1])


def _leave_interrupts_to(parent: int) -> None:
    # Ctrl-C reaches every process of the terminal. The parent stops the workers, without their tracebacks.
    if os.getpid() != parent:
        signal.signal(signal.SIGINT, signal.SIG_IGN)


class _Processes(LokyBackend):  # type: ignore[misc]
    """joblib's usual workers, deaf to Ctrl-C. In joblib 1.4, only a backend can give them an initializer."""

    def configure(self, *arguments: Any, **options: Any) -> Any:
        return super().configure(*arguments, **options, initializer=_leave_interrupts_to, initargs=(os.getpid(),))


def _on_cores(work: Callable[[S, T], R], shared: S, tasks: Sequence[T], jobs: int) -> Generator[R, None, None]:
    pool = Parallel(jobs, backend=_Processes(), return_as="generator_unordered", max_nbytes=None, batch_size=1)
    yield from pool(delayed(work)(shared, task) for task in tasks)


def _itself(shared: S) -> S:
    return shared


def _on_cluster(work: Callable[[S, T], R], shared: S, tasks: Sequence[T], address: str) -> Generator[R, None, None]:
    try:
        from distributed import Client, as_completed
    except ImportError as error:
        raise refuse(
            "dask_missing", "needs Dask", "Install it with: pip install distributed", argument("scheduler")
        ) from error
    try:
        client = Client(address, timeout=_PATIENCE_S, set_as_default=False)
    except (OSError, ValueError) as error:
        remedy = "Start one with `dask scheduler`, and give the address that it prints."
        raise refuse(
            "scheduler_silent", "does not answer as a Dask scheduler", remedy, argument("scheduler"), address
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * _PATIENCE_S)
            # As a task, unlike scattered data, it can be made again when the worker that held it is lost.
            held = client.submit(_itself, shared, pure=False)
            futures = [client.submit(work, held, task, pure=False, retries=2) for task in tasks]
            for future in as_completed(futures, loop=client.loop):
                yield future.result()
        except Exception as error:
            remedy = "Check that it has workers, and that each has this version of rcp."
            text = f"the Dask cluster could not finish the work ({error!r}). {remedy}"
            raise SolveError(Message("cluster_failed", text)) from error
