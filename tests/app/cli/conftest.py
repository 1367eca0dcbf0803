import contextlib
import io
from types import SimpleNamespace

import pytest

from app.cli import main
from tests.app.calls import csv, sample


@pytest.fixture(scope="session")
def survey(tmp_path_factory):
    """A table, and the model that `splk fit` makes of it."""
    folder = tmp_path_factory.mktemp("survey")
    files = SimpleNamespace(table=folder / "data.csv", model=folder / "model.splk")
    files.table.write_bytes(csv("east,north,height", *sample()))
    with contextlib.redirect_stdout(io.StringIO()):
        assert main(["fit", str(files.table), "-o", str(files.model)]) == 0
    return files


@pytest.fixture
def splk(capsys, tmp_path, monkeypatch):
    """Runs the command in this process, in an empty folder, and checks its exit code."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0):
        try:
            result = main(list(map(str, arguments)))
        except SystemExit as stop:
            result = stop.code
        printed = capsys.readouterr()
        assert result == code, printed.err
        return printed

    return run
