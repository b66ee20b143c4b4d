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
# Dask spends milliseconds on each of its tasks, so it gets a stage in only a few batches. If a
# batch is run again, its finished tasks return at once.
BATCHES_PER_THREAD = 2
# A batch is one string, which Dask does not search for keys. No path contains this character.
SEPARATOR = "\0"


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
    threads = sum(client.nthreads().values())
    count = min(len(tasks), BATCHES_PER_THREAD * threads or len(tasks))
    batches = [SEPARATOR.join(tasks[first::count]) for first in range(count)]
    futures = client.map(ffidx_tasks, batches, pure=False, retries=RETRIES)
    try:
        client.gather(futures)
    except BaseException:
        client.cancel(futures)
        raise


def ffidx_tasks(batch: str) -> None:
    """Runs some tasks on a worker. Dask shows the name of this function in its dashboard."""
    for task in batch.split(SEPARATOR):
        _native.run_task(task)
