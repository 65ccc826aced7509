"""Runs one function over many items, in processes, with a progress bar."""

import os
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from loky import ProcessPoolExecutor
from rich.console import Console
from rich.progress import track

Item = TypeVar("Item")
Result = TypeVar("Result")


def each(
    function: Callable[[Item], Result], items: Sequence[Item], description: str, jobs: int = 0
) -> list[Result]:
    """The results, in order. `jobs` is the number of processes; 0 means one for each core."""
    jobs = min(jobs or os.cpu_count() or 1, len(items))

    def watched(results: Iterator[Result]) -> list[Result]:
        console = Console(stderr=True)
        return list(
            track(
                results, description, len(items), console=console, disable=not console.is_terminal
            )
        )

    if jobs <= 1:
        return watched(map(function, items))
    # The standard pool runs the caller's script again in each worker, unless it has a main guard.
    pool = ProcessPoolExecutor(jobs, env={"OMP_NUM_THREADS": "1"})
    try:
        return watched(pool.map(function, items, chunksize=1 + len(items) // 200))
    finally:
        pool.shutdown(kill_workers=True)
