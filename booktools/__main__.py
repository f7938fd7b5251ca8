"""The commands behind tasks.py."""

import argparse
import sys
from pathlib import Path

from booktools import BUILD, ROOT, browser, contents, execution, notebooks, printing, site


def book() -> None:
    site.build(BUILD / "html")
    print(f"The book is built. Open {(BUILD / 'html/index.html').as_uri()} in a browser.")


def handouts() -> None:
    site.handouts(BUILD / "handouts")
    print(f"Notebooks without solutions: {BUILD / 'handouts/notebooks'}")
    print(f"The site without solutions:  {(BUILD / 'handouts/site/index.html').as_uri()}")


def pdf() -> None:
    if browser.find_chromium() is None:
        sys.exit(browser.MISSING)
    site.build(BUILD / "html")
    with browser.chromium() as chromium:
        pages = printing.print_book(chromium, BUILD / "html", BUILD / "book.pdf")
    print(f"Wrote {pages} pages to {BUILD / 'book.pdf'}")


def refresh(paths: list[Path]) -> None:
    for path in paths:
        if path.suffix != ".ipynb" or not path.is_file():
            sys.exit(f"{path} is not a notebook. Name .ipynb files, or none to refresh them all.")
    paths = paths or sorted(ROOT.glob("chapters/*/*.ipynb"))
    repository = contents.settings()["repository"]
    for path, notebook in zip(paths, execution.execute_all(paths), strict=True):
        notebook = notebooks.with_setup(notebook, repository["url"], repository["branch"])
        notebooks.write(notebooks.stored(notebook), path)
    print(f"Stored the text outputs of {len(paths)} notebook(s). Review them with `git diff`.")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python tasks.py")
    commands = parser.add_subparsers(required=True)
    for command in (book, handouts, pdf, refresh):
        commands.add_parser(command.__name__).set_defaults(command=command)
    commands.choices["refresh"].add_argument("paths", nargs="*", type=Path)
    arguments = vars(parser.parse_args())
    try:
        arguments.pop("command")(**arguments)
    except (execution.NotebookError, site.BuildError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
