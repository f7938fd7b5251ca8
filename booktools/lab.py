"""Run a notebook in a real JupyterLab, for tests and benchmarks."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Browser, Page

from booktools.execution import KERNEL_ENVIRONMENT

_PATIENCE = 300  # seconds
_SETTINGS = {
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    # Otherwise only the cells in view exist in the page.
    "notebook-extension/tracker": {"windowingMode": "none"},
}
_KERNEL_IS_IDLE = """() =>
    window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status === "idle"
"""


@contextmanager
def running_notebook(browser: Browser, notebook: Path) -> Iterator[Page]:
    """Open a copy of the notebook in JupyterLab, run all its cells, and yield the page."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folder = Path(name)
        shutil.copy(notebook, folder)
        with (
            _server(folder) as (url, token),
            browser.new_context(viewport={"width": 1400, "height": 1000}) as context,
        ):
            context.set_default_timeout(_PATIENCE * 1000)
            page = context.new_page()
            page.goto(f"{url}lab/tree/{notebook.name}?token={token}")
            page.wait_for_function(_KERNEL_IS_IDLE)
            page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
            yield page


@contextmanager
def _server(folder: Path) -> Iterator[tuple[str, str]]:
    """Serve the folder on loopback, without touching the user's own Jupyter settings."""
    private = folder / ".jupyter"
    for plugin, values in _SETTINGS.items():
        path = private / "@jupyterlab" / f"{plugin}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(values))
    homes = ("JUPYTER_CONFIG", "JUPYTER_RUNTIME", "JUPYTERLAB_SETTINGS", "JUPYTERLAB_WORKSPACES")
    options = [
        "--allow-root",
        "--expose-app-in-browser",
        "--ip=127.0.0.1",
        "--no-browser",
        "--port=0",
        "--LabApp.extension_manager=readonly",
    ]
    with (
        (private / "log").open("w") as log,
        subprocess.Popen(
            [sys.executable, "-m", "jupyterlab", *options],
            cwd=folder,
            env=os.environ | KERNEL_ENVIRONMENT | {f"{home}_DIR": str(private) for home in homes},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
        ) as process,
    ):
        try:
            yield _address(process, private)
        finally:
            process.terminate()


def _address(process: subprocess.Popen[bytes], runtime: Path) -> tuple[str, str]:
    deadline = time.monotonic() + _PATIENCE
    while process.poll() is None and time.monotonic() < deadline:
        time.sleep(0.2)
        for path in runtime.glob("jpserver-*.json"):
            if text := path.read_text():
                server = json.loads(text)
                return server["url"], server["token"]
    raise RuntimeError(f"JupyterLab did not start:\n{(runtime / 'log').read_text()}")
