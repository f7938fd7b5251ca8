"""One scan of 100 optimal controls: in this process, on two others, and on a Dask client."""

import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

import epicore as ec
from benchmarks.cases import Array, cases
from benchmarks.report import Findings, Target, table
from benchmarks.worker import SPAWN
from epicore import stability

_WEIGHTS = np.geomspace(2e4, 1e6, 10)
_ROUNDS = 5
_GAIN = 1.7


def measure() -> Findings:
    from distributed import Client

    with ProcessPoolExecutor(2, SPAWN) as pool:
        spread = {"a process pool": _in_turns(pool)}
    local = {"host": "127.0.0.1", "dashboard_address": None}
    with Client(n_workers=2, threads_per_worker=1, **local) as client:
        spread["a Dask client"] = _in_turns(client)
    rows, gains, same = [], [], True
    for name, (alone, shared, difference) in spread.items():
        gains.append(alone / shared)
        same &= difference <= 1e-6
        rows.append([name, *(f"{v:.2f}" for v in (alone, shared, gains[-1])), f"{difference:.0e}"])
    result = "{:.2f} times as fast; {:.2f} on Dask".format(*gains) + "; costs differ" * (not same)
    goal, met = f"{_GAIN} times faster than on one", gains[0] >= _GAIN and same
    header = ["executor", "one process, s", "two, s", "times as fast", "largest change in a cost"]
    return Findings(
        table(header, rows),
        [Target("a 100-point scan on two processes", goal, result, met)],
    )


def _in_turns(executor: Any) -> tuple[float, float, float]:
    """Return the median times without and with the executor, and how far the costs differ.

    The two take turns, so that a drift in the machine's speed falls on both alike.
    """
    times, differences = [], []
    for where in (None, executor):  # the workers start, and imports finish
        _scan(where, _WEIGHTS[-2:])
    for _ in range(_ROUNDS):
        (alone, expected), (shared, costs) = _scan(None, _WEIGHTS), _scan(executor, _WEIGHTS)
        times.append((alone, shared))
        differences.append(np.abs(costs / expected - 1))
    alone, shared = map(statistics.median, zip(*times, strict=True))
    return alone, shared, float(np.max(differences))  # NaN if a point failed


def _scan(executor: Any, second_weights: Array) -> tuple[float, Array]:
    problem, start = cases()["roy"].build(), time.perf_counter()
    result = stability.scan(problem, {"P": _WEIGHTS, "Q": second_weights}, ec.solve, executor)
    return time.perf_counter() - start, result["cost"]
