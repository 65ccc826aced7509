"""Runs one function over many items, in processes, with a progress bar."""

import multiprocessing
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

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
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _one_thread)
    try:
        return watched(pool.map(function, items, chunksize=1 + len(items) // 200))
    finally:
        pool.shutdown(cancel_futures=True)


def _one_thread() -> None:
    os.environ["OMP_NUM_THREADS"] = "1"
