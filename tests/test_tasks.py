import pytest

import tasks


@pytest.fixture
def commands(tmp_path, monkeypatch):
    """The modules that tasks.py runs, in a checkout of its own where they do nothing."""
    for name in ("requirements.txt", "pyproject.toml"):
        (tmp_path / name).write_text("")
    seen = []

    def run(*command):
        seen.append(command[2])
        for python in ("bin/python", "Scripts/python.exe"):
            (tmp_path / ".venv" / python).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / ".venv" / python).touch()

    monkeypatch.setattr(tasks, "ROOT", tmp_path)
    monkeypatch.setattr(tasks, "run", run)
    return seen


def test_environment_is_made_once_and_updated_in_place(commands, tmp_path):
    tasks.environment()
    tasks.environment()
    assert commands == ["venv", "pip"]
    (tmp_path / "requirements.txt").write_text("numpy")
    tasks.environment()
    assert commands == ["venv", "pip", "pip"]


def test_a_failed_command_ends_the_task_with_its_status():
    with pytest.raises(SystemExit, match="3"):
        tasks.run(tasks.sys.executable, "-c", "raise SystemExit(3)")
