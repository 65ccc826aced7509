"""Runs one function over many items, in processes, with a progress bar."""

import os
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from loky import ProcessPoolExecutor
from rich.console import Console
from rich.progress import track

Item = TypeVar("Item")
Result = TypeVar("Result")


def with_progress(items: Iterable[Item], description: str, total: int) -> Iterable[Item]:
    """The same items, with a progress bar if the standard error is a terminal."""
    console = Console(stderr=True)
    return track(items, description, total, console=console, disable=not console.is_terminal)


def each(
    function: Callable[[Item], Result], items: Sequence[Item], description: str, jobs: int = 0
) -> list[Result]:
    """The results, in order. `jobs` is the number of processes; 0 means one for each core."""
    jobs = min(jobs or os.cpu_count() or 1, len(items))

    if jobs <= 1:
        return list(with_progress(map(function, items), description, len(items)))
    # The standard pool runs the caller's script again in each worker, unless it has a main guard.
    pool = ProcessPoolExecutor(jobs, env={"OMP_NUM_THREADS": "1"})
    try:
        results = pool.map(function, items, chunksize=1 + len(items) // 200)
        return list(with_progress(results, description, len(items)))
    finally:
        pool.shutdown(kill_workers=True)
