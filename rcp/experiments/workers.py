"""Hand tasks out to local cores, or to a Dask cluster."""

import gc
import os
import signal
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from importlib import import_module
from typing import Any, TypeVar

from joblib import Parallel, cpu_count, delayed
from joblib.parallel import LokyBackend

from rcp.errors import Message, SolveError, argument, refuse

S = TypeVar("S")
T = TypeVar("T")
R = TypeVar("R")
_PATIENCE_S = 10
DRAWS_PER_TASK = 4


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


@contextmanager
def starting_for_draws(draws: int, jobs: int | None, scheduler: str | None) -> Iterator[None]:
    """Let local workers start while this process does something else. `distribute` then finds them ready."""
    count = min(jobs or cpu_count(), -(-draws // DRAWS_PER_TASK))
    if scheduler is not None or not 1 < count <= cpu_count():
        yield
        return
    started = _pool(count)(delayed(_load)("rcp.experiments.draws") for _ in range(count))
    try:
        yield
        list(started)
    finally:
        with warnings.catch_warnings(action="ignore"):  # of the tasks that an error leaves unused
            started.close()


def _load(module: str) -> None:
    # The libraries' objects live to the end, so looking among them for garbage is wasted.
    gc.disable()
    import_module(module)
    gc.freeze()
    gc.enable()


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


def _pool(jobs: int) -> Any:
    return Parallel(jobs, backend=_Processes(), return_as="generator_unordered", max_nbytes=None, batch_size=1)


def _on_cores(work: Callable[[S, T], R], shared: S, tasks: Sequence[T], jobs: int) -> Generator[R, None, None]:
    yield from _pool(jobs)(delayed(work)(shared, task) for task in tasks)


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
