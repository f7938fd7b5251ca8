"""The book's build and its sliders, measured with the book's own tools in a temporary copy."""

import json
import os
import re
import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Self

import tasks
from benchmarks import ROOT
from benchmarks.report import Findings, Target, table

_CLEAN, _EDITED = 180, 30  # seconds
_NOT_SOURCE = shutil.ignore_patterns(".*", "_build", "__pycache__", "node_modules")


class Copy:
    """The repository without anything built, so that the real one is left as it is."""

    def __enter__(self) -> Self:
        self._folder = tempfile.TemporaryDirectory()
        self.root = Path(self._folder.name, "book")
        return self

    def __exit__(self, *_: object) -> None:
        self._folder.cleanup()

    def build(self) -> Findings:
        """Build from clean, then again after changing the code of the slowest chapter."""
        clean, log = self._run("booktools", "book")
        ran = {name: float(s) for name, s in re.findall(r"Executed (\S+) in ([\d.]+) s", log)}
        slowest = max(ran, key=ran.__getitem__)
        path = self.root / "chapters" / slowest
        notebook = json.loads(path.read_text("utf-8"))
        cell = [cell for cell in notebook["cells"] if cell["cell_type"] == "code"][-1]
        cell["source"] = ["# edited\n", *cell["source"]]
        path.write_text(json.dumps(notebook), "utf-8")
        edited, log = self._run("booktools", "book")
        rows = [
            ["from clean", len(ran), f"{clean:.0f}"],
            [
                f"after editing the slowest chapter, `{slowest}`",
                log.count("Executed"),
                f"{edited:.0f}",
            ],
        ]
        return Findings(
            table(["build", "notebooks run", "seconds"], rows),
            [
                Target("the book from clean", f"{_CLEAN} s", f"{clean:.0f} s", clean <= _CLEAN),
                Target(
                    "the book after editing one chapter",
                    f"under {_EDITED} s",
                    f"{edited:.0f} s",
                    edited < _EDITED,
                ),
            ],
        )

    def sliders(self) -> Findings:
        """Run benchmarks.sliders on the copy's site, or else on the one already built."""
        site = self.root / "_build/html" if self.root.exists() else ROOT / "_build/html"
        return summarise_sliders(self._run("benchmarks.sliders", "--site", str(site))[1])

    def _run(self, *command: str) -> tuple[float, str]:
        python = tasks.environment()
        if not self.root.exists():
            shutil.copytree(ROOT, self.root, ignore=_NOT_SOURCE)
        start = time.perf_counter()
        done = subprocess.run(
            [python, "-m", *command],
            cwd=self.root,
            env=os.environ | {"PYTHONPATH": str(self.root)},
            stdout=subprocess.PIPE,
            text=True,
            check=True,
        )
        return time.perf_counter() - start, done.stdout


def summarise_sliders(report: str) -> Findings:
    """Reduce the table that benchmarks.sliders prints to the slowest panel of each kind."""
    lines = [line for line in report.splitlines() if line.startswith("|")]
    panels = [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines[2:]]
    targets, rows = [], []
    for measure, kinds in {
        "slider to redrawn figure in JupyterLab": ["JupyterLab"],
        "slider to redrawn simulation on the site": ["simulation"],
        "slider to redrawn optimal control on the site": ["optimum", "grid"],
    }.items():
        chosen = [panel for panel in panels if panel[1] in kinds]
        if not chosen:
            targets.append(Target(measure, "", "no panel was found", met=False))
            continue
        slowest = max(chosen, key=lambda panel: float(panel[2]))
        median, limit = float(slowest[2]), float(slowest[4])
        goal, met = f"{limit:g} ms median", median <= limit
        result = f"{median:g} ms for the slowest of {len(chosen)} panels"
        if kinds == ["JupyterLab"]:
            counts = [map(int, re.findall(r"\d+", panel[5])) for panel in chosen]
            late, blank = map(max, zip(*counts, strict=True))
            goal += ", no flicker, no queue of stale redraws"
            result += f"; {blank} blank frames; at most {late} redraws after a drag"
            # The solve under way when the handle is let go, then the one for where it stopped.
            met &= blank == 0 and late <= 2
        rows += chosen if kinds == ["JupyterLab"] else [slowest]
        targets.append(Target(measure, goal, result, met))
    return Findings(table([c.strip() for c in lines[0].split("|")[1:-1]], rows), targets)
