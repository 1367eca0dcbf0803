"""Timing and scoring one contestant on one split, here or in a process of its own."""

import importlib
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import splk_core
from benchmarks.contestants import Contestant
from benchmarks.data import Split
from splk_core.prediction import Distribution
from splk_core.scores import score


@dataclass(frozen=True)
class Result:
    scores: splk_core.Scores
    fit_seconds: float
    predict_seconds: float
    peak_megabytes: float  # of the whole process: the interpreter, libraries and data too
    idle_megabytes: float  # the same before fitting

    @property
    def seconds(self) -> float:
        return self.fit_seconds + self.predict_seconds

    @property
    def points_a_second(self) -> float:
        return self.scores.rows / self.predict_seconds


def run(contestant: Contestant, name: str, split: Split) -> Result:
    """Imports and loading compiled code are not timed. A prediction under a second is the median of five."""
    if importlib.import_module(contestant.module) is splk_core:
        splk_core.warm_up()
    idle, started = _peak_megabytes(), time.perf_counter()
    predict = contestant.train(name, split.X, split.y)
    fit_seconds = time.perf_counter() - started
    seconds: list[float] = []
    while not seconds or (seconds[0] < 1 and len(seconds) < 5):
        started = time.perf_counter()
        mean, variance = predict(split.X_test)
        seconds.append(time.perf_counter() - started)
    scores = score(
        Distribution(np.asarray(mean), np.maximum(np.asarray(variance), 1e-300), False), split.y_test
    )
    return Result(scores, fit_seconds, float(np.median(seconds)), _peak_megabytes(), idle)


def run_alone(contestant: Contestant, name: str, split: Split) -> Result:
    """In a fresh process, so that its peak memory and its thread pools are its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(run, contestant, name, split).result()


def _peak_megabytes() -> float:
    """Linux's own high-water mark; getrusage's would start from the parent's."""
    status = Path("/proc/self/status")
    if not status.exists():
        return float("nan")
    return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
