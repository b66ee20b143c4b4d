"""A build's tasks on a Dask cluster.

A task is a line of text, and its result is in the scratch folder. So Dask moves no data, and may
run a task again whenever it loses a worker.
"""

from typing import Any

from . import _native

# For failures that pass, such as those of a network file system.
RETRIES = 2


def run_all(client: Any, tasks: list[str]) -> None:
    futures = client.map(build_task, tasks, pure=False, retries=RETRIES)
    try:
        client.gather(futures)
    except BaseException:
        client.cancel(futures)
        raise


def build_task(task: str) -> None:
    _native.run_task(task)
