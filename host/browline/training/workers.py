"""Runs independent pieces of work here, in several processes, or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from joblib import Parallel, delayed, parallel_config

from browline.support import progress
from browline_export.errors import BrowlineError

Result = TypeVar("Result")
_CONNECT_SECONDS = 10


@contextmanager
def workers(jobs: int, dask: str | None) -> Iterator[None]:
    """Sets where `in_parallel` runs."""
    if jobs < 1 and jobs != -1:
        raise BrowlineError(f"--jobs is {jobs}; give 1 or more, or -1 for every core.")
    if dask is None:
        with parallel_config(n_jobs=jobs):
            yield
    elif jobs != 1:
        raise BrowlineError("--jobs and --dask are both given. Leave out --jobs: a cluster uses all it has.")
    else:
        with _connect(dask) as client, parallel_config(backend="dask", client=client, n_jobs=-1):
            yield


def _connect(address: str) -> Any:
    try:
        from distributed import Client  # an extra
    except ImportError as error:
        raise BrowlineError("--dask needs Dask. Install it with `pip install distributed`.") from error
    remedy = "Give a running scheduler's address, as in tcp://HOST:8786."
    if not address.strip():
        raise BrowlineError(f"--dask is empty. {remedy}")
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise BrowlineError(f"--dask {address}: cannot connect ({error}). {remedy}") from error


def in_parallel(
    work: Callable[..., Result], calls: Sequence[tuple[Any, ...]], description: str
) -> list[Result]:
    """The result of `work` for each tuple of arguments, in order, under a bar."""
    results = []
    with progress.bar(description, len(calls)) as advance:
        for result in Parallel(return_as="generator")(delayed(work)(*arguments) for arguments in calls):
            results.append(result)
            advance(len(results))
    return results
