"""nbval, as configured here, notices when the mathematics changes."""

import os
import shutil
import subprocess
import sys

from booktools import ROOT

CHAPTER = "chapters/zakary/model.ipynb"
MODEL = "epicore/papers/zakary/_model.py"


def test_a_changed_sign_in_a_model_fails_its_chapter(tmp_path):
    for folder in ("epicore", "booktools", "chapters"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copy(ROOT / "conftest.py", tmp_path)

    def nbval():
        return subprocess.run(
            [sys.executable, "-m", "pytest", "-x", "--nbval", "--nbval-current-env", CHAPTER],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(tmp_path), "PYTHONUTF8": "1"},
            capture_output=True,
            encoding="utf-8",
        )

    unchanged = nbval()
    assert unchanged.returncode == 0, unchanged.stdout

    source = (tmp_path / MODEL).read_text("utf-8")
    assert "+ theta*S" in source
    (tmp_path / MODEL).write_text(source.replace("+ theta*S", "- theta*S"), "utf-8")
    changed = nbval()
    assert changed.returncode == 1
    assert "Cell outputs differ" in changed.stdout
