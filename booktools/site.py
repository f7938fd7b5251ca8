"""Build the site, for readers or for students, with Jupyter Book."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path

from jupyter_book.sphinx import build_sphinx

from booktools import ROOT, contents, execution


class BuildError(Exception):
    """The site could not be built without a warning."""


def build(output: Path, root: Path = ROOT, *, solutions: bool = True) -> None:
    """Build the book in `root` into the folder `output`, treating warnings as errors."""
    # Sphinx would do this itself, but would bury a failed cell under a traceback of its own.
    # The late chapters take longest, so starting with them keeps every core busy to the end.
    sources = [page.source for page in reversed(contents.pages(root))]
    with ThreadPoolExecutor(1) as meanwhile:
        meanwhile.submit(_load_extensions, root)
        execution.execute_all(path for path in sources if path.suffix == ".ipynb")
    failed = build_sphinx(
        root,
        output,
        noconfig=True,
        path_config=root / "_config.yml",
        confoverrides={
            "external_toc_path": (root / "_toc.yml").as_posix(),
            "latex_individualpages": False,
            "book_solutions": solutions,
        },
        quiet=True,
        warningiserror=True,
        keep_going=True,
    )
    if failed:
        # Sphinx warns only about pages that it reads, so a second build would pass unmended.
        shutil.rmtree(output.parent / ".doctrees", ignore_errors=True)
        raise BuildError("The book was not built: mend the warnings above.")


def _load_extensions(root: Path) -> None:
    """Import Sphinx's extensions while the kernels work. Sphinx reports any that fail."""
    for name in contents.settings(root)["sphinx"]["config"]["extensions"]:
        import_module(name)


def handouts(output: Path, root: Path = ROOT) -> None:
    """Write `site` and `notebooks`, both without solutions, into the folder `output`."""
    shutil.rmtree(output, ignore_errors=True)
    build(output / "site", root, solutions=False)
    shutil.copytree(output / "site/_sources/chapters", output / "notebooks")
    for by_product in (".doctrees", "jupyter_execute"):
        shutil.rmtree(output / by_product)
