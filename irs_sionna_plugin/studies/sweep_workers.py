"""Where the plans of a sweep are solved: on local processes, or on a Dask cluster."""

import logging
import os
import pickle
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, as_completed
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING

import loky

from irs_sionna_plugin import __version__
from irs_sionna_plugin.errors import InputError, IrsError, IrsWarning, SetupError, warn
from irs_sionna_plugin.model.plan import Plan
from irs_sionna_plugin.model.provenance import CODE_DIGEST
from irs_sionna_plugin.model.results.coverage import Validation
from irs_sionna_plugin.model.settings import Settings
from irs_sionna_plugin.planning.dispatch import optimize
from irs_sionna_plugin.progress import listening

if TYPE_CHECKING:
    from distributed import Client

SweepTask = tuple[bytes, Settings]
"""A pickled graph, and the settings to solve it with."""

SweepResults = Generator[tuple[int, Plan, Validation | None], None, None]
"""Each task's number, plan and verdict if it was ray traced, in the order in which they finish."""

SweepRunner = Callable[[Sequence[SweepTask]], SweepResults]

CONNECT_TIMEOUT_S = 5.0
_ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "NUMBA_NUM_THREADS",
        "RAYON_NUM_THREADS",
    ),
    "1",
)
_CARRY_ON = "Finished plans are kept: run the sweep again to carry on"


def model_runner(workers: int | None, scheduler: str | None) -> SweepRunner:
    """What solves tasks in the model alone. Refuses a choice of workers that cannot be meant."""
    if workers is not None and scheduler is not None:
        raise InputError("give either workers or a scheduler: a cluster brings its own workers.")
    if workers is not None and workers < 1:
        raise InputError(f"workers is {workers}, but should be at least 1.")
    return partial(_run_locally, workers) if scheduler is None else partial(_run_remote, scheduler)


def solve_task(graph: bytes, settings: Settings) -> Plan:
    """What a worker runs. It needs the optimisers only, never Sionna."""
    with listening(None):
        return optimize(pickle.loads(graph), settings)


def _run_locally(workers: int | None, tasks: Sequence[SweepTask]) -> SweepResults:
    """Solve on fresh processes with one thread each; by default one for each usable core."""
    workers = min(workers or loky.cpu_count(), len(tasks))
    if workers == 1:
        for number, task in enumerate(tasks):
            yield number, solve_task(*task), None
        return
    pool = loky.ProcessPoolExecutor(
        max_workers=workers,
        initializer=_prepare_worker,
        initargs=(os.getpid(),),
        env=_ONE_THREAD,
    )
    try:
        with _ignoring_ctrl_c():  # the first task starts the workers, which inherit this
            numbers = {pool.submit(solve_task, *tasks[0]): 0}
        numbers.update({pool.submit(solve_task, *tasks[n]): n for n in range(1, len(tasks))})
        for future in as_completed(numbers):
            yield numbers.pop(future), future.result(), None
    except BrokenExecutor:
        raise IrsError(
            f"a worker process died, perhaps for lack of memory. {_CARRY_ON}, with fewer workers."
        ) from None
    finally:
        pool.shutdown(kill_workers=True)


@contextmanager
def _ignoring_ctrl_c() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


def _prepare_worker(parent_id: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to answer
    warnings.simplefilter("ignore", IrsWarning)  # the sweep has given them once already
    threading.Thread(target=_exit_with_parent, args=(parent_id,), daemon=True).start()


def _exit_with_parent(parent_id: int) -> None:
    while os.getppid() == parent_id:
        time.sleep(0.5)
    os._exit(1)


def cluster_client(address: str) -> "Client":
    """A client of the Dask scheduler at `address`, which keeps running afterwards."""
    if not address.strip():
        raise InputError("the scheduler's address is empty. Give one such as tcp://HOST:8786.")
    try:
        from distributed import Client
    except ImportError:
        raise SetupError(
            'a Dask cluster needs the dask extra: pip install "irs-sionna-plugin[dask]"'
        ) from None
    try:
        return Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, OverflowError) as error:
        raise InputError(
            f'cannot reach a Dask scheduler at "{address}": {str(error).rstrip(".")}. '
            "Check the address (tcp://HOST:PORT), or leave it out to use local processes."
        ) from None


def _run_remote(address: str, tasks: Sequence[SweepTask]) -> SweepResults:
    # Dask logs a traceback for each broken connection, where one error says all.
    quiet_below = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with cluster_client(address) as client:
            yield from _run_on_cluster(client, tasks)
    finally:
        logging.disable(quiet_below)


def _run_on_cluster(client: "Client", tasks: Sequence[SweepTask]) -> SweepResults:
    """Solve on a Dask cluster. Its scheduler gives the tasks of a lost worker to the others."""
    import distributed

    try:
        if not client.nthreads():
            warn("the Dask cluster has no workers yet; the sweep waits for one.")
        with warnings.catch_warnings():
            # Dask would have large data scattered, but scattered data dies with its worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            graphs = {graph: client.submit(bytes, graph) for graph in {task[0] for task in tasks}}
        numbers = {
            client.submit(_solve_as, CODE_DIGEST, graphs[graph], settings, pure=False): number
            for number, (graph, settings) in enumerate(tasks)
        }
        for future in distributed.as_completed(numbers, loop=client.loop):
            yield numbers.pop(future), future.result(), None
    except distributed.KilledWorker:
        raise IrsError(
            f"one plan brought down several workers, perhaps for lack of memory. {_CARRY_ON}."
        ) from None
    except (CancelledError, OSError):
        raise IrsError(f"the connection to the Dask scheduler was lost. {_CARRY_ON}.") from None
    except (ImportError, RuntimeError) as error:
        if not isinstance(error, ImportError) and "deserializ" not in str(error):
            raise
        raise SetupError(
            f"the cluster cannot load the sweep's code ({str(error).splitlines()[0]}). "
            f"Install irs-sionna-plugin {__version__} for its scheduler and for every worker."
        ) from None


def _solve_as(code_digest: str, graph: bytes, settings: Settings) -> Plan:
    if code_digest != CODE_DIGEST:
        raise SetupError(
            f"a Dask worker runs other code (irs-sionna-plugin {__version__}) than this process. "
            "Install the same on every worker, and restart them."
        )
    return solve_task(graph, settings)
