"""Run a job's chunks on a Dask cluster."""

import warnings
from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import CancelledError
from typing import Any

from polycx.cli.console import note
from polycx.cli.jobs import Job, Outcome, run_chunk, software
from polycx.files import Record

try:
    import distributed
except ImportError as error:
    raise ImportError("--scheduler needs Dask: pip install 'polycx[cluster]'") from error

_CHUNKS_PER_THREAD = 3  # in flight: enough to keep workers busy behind a slow chunk


def run_on_cluster(
    address: str, job: Job, chunks: Iterable[list[Record]], running: dict[str, Any]
) -> Generator[Outcome, None, None]:
    """Yield each chunk's outcome in order. Dask computes again what a lost worker held."""
    running = {"n_jobs": 1, "progress": False} | running
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        if not client.nthreads():
            note(f"waiting for a worker to join {address}")
        with warnings.catch_warnings():
            # As a task, since scattered data, which Dask advises, is lost with its worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            shared = client.submit(_unwrap, _Parcel(job), pure=False)
        pending: deque[Any] = deque()
        try:
            for number, chunk in enumerate(chunks):
                arguments = shared, _Parcel(chunk), _Parcel(running), software()
                pending.append(client.submit(_run, *arguments, pure=False, priority=-number))
                limit = _CHUNKS_PER_THREAD * max(1, sum(client.nthreads().values()))
                while pending and (len(pending) > limit or pending[0].done()):
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        except distributed.KilledWorker as error:
            raise ValueError(
                "one chunk killed several workers; give them more memory, or lower --chunk-size"
            ) from error
        except CancelledError as error:
            raise ValueError(
                f"lost the scheduler at {address}; the same command resumes"
            ) from error


class _Parcel:
    """Keeps Dask from searching a value for tasks and keys, which users' text could resemble."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _unwrap(parcel: _Parcel) -> Any:
    return parcel.value


def _run(job: Job, chunk: _Parcel, running: _Parcel, expected: str) -> Outcome:
    if software() != expected:
        raise ValueError(f"a worker has {software()}, and this machine {expected}; make them alike")
    return run_chunk(job, chunk.value, running.value)
