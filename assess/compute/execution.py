"""Where independent tasks run: on which devices, and in threads or on a Dask cluster."""

import sys
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, TypeAlias, TypeVar

import jax

from assess.compute.runtime import cores
from assess.messages.checks import require_count
from assess.messages.errors import ClusterError, InputError, suggest

if TYPE_CHECKING:
    import distributed

    Scheduler: TypeAlias = str | distributed.Client | None
else:
    # Dask is optional, and the annotation must be readable without it.
    Scheduler = object

Content = TypeVar("Content")
Result = TypeVar("Result")

DEVICES = ("cpu", "gpu")
CONNECT_SECONDS = 10
IDLE_SECONDS = 3.0
"""How long a scheduler may have no workers before that is said."""
REMINDER_SECONDS = 60.0
LONGEST_QUEUE = 2
"""Tasks in hand for each worker: enough to keep it busy, few enough that results do not pile up."""


def find_devices(device: str | None = None) -> list[jax.Device]:
    """This machine's devices of the kind named ("cpu" or "gpu"), or JAX's default ones."""
    if device is None:
        return jax.local_devices()
    if device not in DEVICES:
        raise InputError(f'There is no device called "{device}". {suggest(device, DEVICES)}')
    try:
        return jax.local_devices(backend=device)
    except RuntimeError as error:
        raise InputError(
            f"JAX finds no {device.upper()} on this machine. For an NVIDIA card, install "
            '"baranov[cuda]" and check its driver with nvidia-smi; otherwise choose the device "cpu".'
        ) from error


@dataclass(frozen=True)
class Execution:
    """Where to compute. Results do not depend on it.

    Args:
        device: "cpu" or "gpu"; None leaves the choice to JAX.
        threads: how many tasks run at once. The default is the number of cores.
        scheduler: the address of a Dask scheduler, or a `distributed.Client`; its workers then do the tasks.

    Example:
        >>> list(assess.Execution(threads=2).map(pow, [1, 2, 3], 2))
        [1, 4, 9]
    """

    device: str | None = None
    threads: int | None = None
    scheduler: Scheduler = None

    def __post_init__(self) -> None:
        if self.threads is not None:
            require_count("threads", self.threads)
        # With a scheduler it is the workers that need the device.
        if self.device is not None and (self.scheduler is None or self.device not in DEVICES):
            find_devices(self.device)

    def map(
        self, function: Callable[..., Result], items: Iterable[object], *shared: object
    ) -> Generator[Result, None, None]:
        """Yield `function(item, *shared)` for each item, in order, computing a few ahead.

        `shared` travels to a cluster once. A task whose worker dies is run again elsewhere, so `function`
        must have no side effects. Closing the generator drops the tasks that have not started.
        """
        with ExitStack() as stack:
            if self.scheduler is None:
                workers = self.threads or cores()
                pool = ThreadPoolExecutor(workers)
                stack.callback(pool.shutdown, cancel_futures=True)
                submit: Callable[..., Any] = pool.submit
                result: Callable[[Future[Result]], Result] = Future.result
                parcel: object = _Parcel((function, shared))
            else:
                client = self.scheduler
                if isinstance(client, str):
                    client = stack.enter_context(_connect(client))
                workers = max(sum(client.nthreads().values()), cores())
                submit = partial(client.submit, pure=False)
                result = partial(_from_cluster, client)
                # Unlike scattered data, a task's result is rebuilt if the worker that holds it dies.
                parcel = submit(_same, _Parcel((function, shared)))
            waiting: deque[Future[Result]] = deque()
            stack.callback(lambda: [future.cancel() for future in waiting])
            for item in items:
                waiting.append(submit(_run, self.device, parcel, _Parcel(item)))
                if len(waiting) > LONGEST_QUEUE * workers:
                    yield result(waiting.popleft())
            while waiting:
                yield result(waiting.popleft())


class _Parcel(Generic[Content]):
    """Hides its content from Dask, which would otherwise take containers and dataclasses apart."""

    def __init__(self, content: Content) -> None:
        self.content = content


def _same(parcel: _Parcel[Content]) -> _Parcel[Content]:
    return parcel


def _run(
    device: str | None,
    parcel: _Parcel[tuple[Callable[..., Result], tuple[object, ...]]],
    item: _Parcel[object],
) -> Result:
    function, shared = parcel.content
    with jax.default_device(find_devices(device)[0] if device else None):
        return function(item.content, *shared)


def _from_cluster(client: "distributed.Client", future: "distributed.Future[Result]") -> Result:
    """A task's result. Workers may be waiting in a batch queue, so their absence is said but is no error."""
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    address, due = getattr(client.scheduler, "address", ""), 0.0
    try:
        while not future.done():
            try:
                return future.result(timeout=IDLE_SECONDS)
            except TimeoutError:
                if time.monotonic() >= due and not client.nthreads():
                    due = time.monotonic() + REMINDER_SECONDS
                    notice = f'The Dask scheduler has no workers. Waiting for one: "dask worker {address}".'
                    print(notice, file=sys.stderr, flush=True)
        return future.result()
    except KilledWorker as error:
        raise ClusterError(
            "Each Dask worker that took one of the tasks died, most often for lack of memory.\n"
            "Read the workers' logs. Give each more memory or fewer threads, or run without the scheduler."
        ) from error
    except (CancelledError, CommClosedError) as error:
        raise ClusterError(
            f"The Dask scheduler at {address} stopped, or cancelled the work.\n"
            "Start it again, or run without it."
        ) from error


def _connect(address: str) -> "distributed.Client":
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError('A scheduler needs Dask. Install "baranov[cluster]".') from error
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f'No Dask scheduler answers at "{address}" ({error}). '
            'Start one with "dask scheduler", and give the address that it prints.'
        ) from error
