"""What all the timings share."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from irl_nav import (
    Settings,
    load_model,
)

MODEL, SETTINGS = load_model(), Settings()
Figures = dict[str, Any]


class Stopwatch(defaultdict[str, list[float]]):
    def __init__(self) -> None:
        super().__init__(list)

    @contextmanager
    def __call__(self, name: str) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self[name].append(1000 * (time.perf_counter() - began))

    def medians(self) -> dict[str, float]:
        return {name: round(float(np.median(times)), 2) for name, times in self.items()}

    def ratio(self, slow: str, fast: str) -> float:
        return round(float(np.median(self[slow]) / np.median(self[fast])), 2)
