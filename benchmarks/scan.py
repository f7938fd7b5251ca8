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
_REPEATS = 3
_GAIN = 1.7


def measure() -> Findings:
    from distributed import Client

    alone, expected = _scan(None)
    with ProcessPoolExecutor(2, SPAWN) as pool:
        spread = {"two processes": _scan(pool)}
    local = {"host": "127.0.0.1", "dashboard_address": None}
    with Client(n_workers=2, threads_per_worker=1, **local) as client:
        spread["a Dask client with two workers"] = _scan(client)
    rows, gains, same = [["one process", f"{alone:.2f}", "1.00", ""]], [], True
    for name, (seconds, costs) in spread.items():
        gains.append(alone / seconds)
        difference = np.abs(costs / expected - 1).max()  # NaN if a point failed
        same &= bool(difference <= 1e-6)
        rows.append([name, f"{seconds:.2f}", f"{gains[-1]:.2f}", f"{difference:.0e}"])
    result = "{:.2f} times as fast; {:.2f} on Dask".format(*gains) + "; costs differ" * (not same)
    goal, met = f"{_GAIN} times faster than on one", gains[0] >= _GAIN and same
    return Findings(
        table(["on", "seconds", "times as fast", "largest difference in a cost"], rows),
        [Target("a 100-point scan on two processes", goal, result, met)],
    )


def _scan(executor: Any) -> tuple[float, Array]:
    """Return the median time and the costs. A small scan first lets the workers start."""
    case, times = cases()["roy"], []
    stability.scan(case.build(), {"P": _WEIGHTS, "Q": _WEIGHTS[-2:]}, ec.solve, executor)
    for _ in range(_REPEATS):
        problem, start = case.build(), time.perf_counter()
        result = stability.scan(problem, {"P": _WEIGHTS, "Q": _WEIGHTS}, ec.solve, executor)
        times.append(time.perf_counter() - start)
    return statistics.median(times), result["cost"]
