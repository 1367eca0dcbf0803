import gc
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from app.startup import command_for, importing

ROOT = Path(__file__).parents[2]


def test_garbage_is_collected_again_afterwards_even_if_an_import_fails():
    def load():
        with importing():
            assert not gc.isenabled()
            raise ImportError

    with pytest.raises(ImportError):
        load()
    assert gc.isenabled()


@pytest.fixture(params=["app.py", "app/__init__.py"])
def beside_a_users_app(request, tmp_path):
    """Runs a command with somebody else's `app` in the working folder and first on the path."""
    (tmp_path / request.param).parent.mkdir(exist_ok=True)
    (tmp_path / request.param).write_text("raise SystemExit('This is the app of the user.')")
    variables = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])}
    return lambda *command: subprocess.check_output(command, cwd=tmp_path, env=variables, text=True)


def test_the_command_is_not_misled_by_a_users_app(beside_a_users_app):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    module, function = project["scripts"]["splk"].split(":")
    script = f"from {module} import {function}; {function}()"
    assert beside_a_users_app(sys.executable, "-c", script, "--version") == f"splk {project['version']}\n"


def test_nor_is_a_child_process(beside_a_users_app):
    assert beside_a_users_app(*command_for("app"), "fit", "--help").startswith("usage: splk fit")
