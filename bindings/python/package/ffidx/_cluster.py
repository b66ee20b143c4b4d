"""Runs the tasks of a build or a sweep on a Dask cluster.

A task is a line of text, and it writes its result to the shared scratch folder. So Dask moves no
data, and can safely run a task again when it loses a worker.
"""

import functools
from collections.abc import Callable
from typing import Any

from . import _native

# A task is retried because some failures are temporary, such as those of a network file system.
RETRIES = 2


def task_runner(client: Any) -> Callable[[list[str]], None] | None:
    """Returns the function that runs tasks on `client`, or None without a client.

    Raises TypeError unless `client` is one whose `gather` waits for its tasks.
    """
    if client is None:
        return None
    if not hasattr(client, "gather"):
        raise TypeError(f"client must be a distributed.Client, not {type(client).__name__}")
    # This is true only on the thread of the client's event loop, which a job would block.
    if getattr(client, "asynchronous", False):
        raise TypeError(
            "ffidx cannot wait for an asynchronous client; give a synchronous one, "
            "or make the call in a thread, as in: await asyncio.to_thread(ffidx.build, ...)"
        )
    return functools.partial(run_all, client)


def run_all(client: Any, tasks: list[str]) -> None:
    """Runs the tasks and waits for them. A failure or Ctrl-C cancels those that remain."""
    futures = client.map(ffidx_task, tasks, pure=False, retries=RETRIES)
    try:
        client.gather(futures)
    except BaseException:
        client.cancel(futures)
        raise


def ffidx_task(task: str) -> None:
    """Runs one task on a worker. Dask shows the name of this function in its dashboard."""
    _native.run_task(task)
