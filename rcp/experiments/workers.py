"""Hand draws out to local cores, or to a Dask cluster."""

import os
import signal
from collections.abc import Generator
from typing import Any

from joblib import Parallel, cpu_count, delayed
from joblib.parallel import LokyBackend

from rcp.errors import SolveError, refuse
from rcp.experiments.draws import Experiment, Outcome, run_draws

Finished = Generator[dict[int, Outcome | str], None, None]
_DRAWS_PER_TASK = 4
_PATIENCE_S = 10


def distribute(experiment: Experiment, draws: int, jobs: int | None, scheduler: str | None) -> Finished:
    """Outcomes by draw, in the order in which they finish."""
    tasks = [range(start, min(draws, start + _DRAWS_PER_TASK)) for start in range(0, draws, _DRAWS_PER_TASK)]
    if scheduler is not None:
        return _on_cluster(experiment, tasks, scheduler)
    return _on_cores(experiment, tasks, min(jobs or cpu_count(), len(tasks)))


def _leave_interrupts_to(parent: int) -> None:
    # Ctrl-C reaches every process of the terminal. The parent stops the workers, without their tracebacks.
    if os.getpid() != parent:
        signal.signal(signal.SIGINT, signal.SIG_IGN)


class _Processes(LokyBackend):  # type: ignore[misc]
    """joblib's usual workers, deaf to Ctrl-C. In joblib 1.4, only a backend can give them an initializer."""

    def configure(self, *arguments: Any, **options: Any) -> Any:
        return super().configure(*arguments, **options, initializer=_leave_interrupts_to, initargs=(os.getpid(),))


def _on_cores(experiment: Experiment, tasks: list[range], jobs: int) -> Finished:
    pool = Parallel(jobs, backend=_Processes(), return_as="generator_unordered", max_nbytes=None, batch_size=1)
    yield from pool(delayed(run_draws)(experiment, task) for task in tasks)


def _itself(experiment: Experiment) -> Experiment:
    return experiment


def _on_cluster(experiment: Experiment, tasks: list[range], address: str) -> Finished:
    try:
        from distributed import Client, as_completed
    except ImportError as error:
        raise refuse("needs Dask", "Install it with: pip install distributed", "--scheduler") from error
    try:
        client = Client(address, timeout=_PATIENCE_S, set_as_default=False)
    except (OSError, ValueError) as error:
        remedy = "Start one with `dask scheduler`, and give the address that it prints."
        raise refuse("does not answer as a Dask scheduler", remedy, "--scheduler", address) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * _PATIENCE_S)
            # As a task, unlike scattered data, it can be made again when the worker that held it is lost.
            shared = client.submit(_itself, experiment, pure=False)
            futures = [client.submit(run_draws, shared, task, pure=False, retries=2) for task in tasks]
            for future in as_completed(futures, loop=client.loop):
                yield future.result()
        except Exception as error:
            remedy = "Check that it has workers, and that each has this version of rcp."
            raise SolveError(f"the Dask cluster could not finish the draws ({error!r}). {remedy}") from error
