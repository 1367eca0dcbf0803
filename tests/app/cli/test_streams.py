"""The command as a real process, between pipes and on a terminal."""

import os
import pty
import re
import subprocess
import sys
from contextlib import suppress
from subprocess import PIPE

import pandas as pd

from tests.app.calls import sample
from tests.app.processes import PATIENCE, wait_for

SPLK = [sys.executable, "-m", "app"]


def on_terminal(*arguments):
    screen, device = pty.openpty()
    with subprocess.Popen([*SPLK, *arguments], stdout=device, stderr=device) as process:
        os.close(device)
        shown = b""
        with suppress(OSError):  # how Linux reports the other end closing
            while chunk := os.read(screen, 4096):
                shown += chunk
    os.close(screen)
    return process.returncode, shown.decode()


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "app", "fit", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--noise-column" in result.stdout
    assert "app.cli.serve" in result.stderr
    assert not re.search("numpy|pyarrow|pydantic|sqlalchemy|tqdm", result.stderr)


def test_a_model_passes_down_a_pipe_whose_reader_leaves_early(survey):
    table = survey.table.read_bytes()
    fit = subprocess.run([*SPLK, "fit", "-", "-o", "-"], input=table, capture_output=True, check=True)
    assert fit.stdout == survey.model.read_bytes()
    assert fit.stderr.startswith(b"height from 80 rows")  # and no bar

    with subprocess.Popen([*SPLK, "grid", "-"], stdin=PIPE, stdout=PIPE, stderr=PIPE) as grid:
        grid.stdin.write(fit.stdout)
        grid.stdin.close()
        assert grid.stdout.readline() == b"east,north,mean,variance\n"
        grid.stdout.close()
        assert (grid.wait(PATIENCE), grid.stderr.read()) == (141, b"")


def test_a_terminal_gets_a_bar_and_nothing_that_steers_it(tmp_path):
    X, y = sample()
    table, model = tmp_path / "data", tmp_path / "model"
    pd.DataFrame({"a\x9b2J": X[:, 0], "z": y}).to_parquet(table)
    code, shown = on_terminal("fit", table, "-o", model)
    assert code == 0
    assert re.search(r"Fitting +0%.*Fitting 100%.*\r +\rz from 80 rows", shown, re.DOTALL)
    assert "\x9b2J" not in shown
    code, shown = on_terminal("fit", table, "-o", "-")
    assert (code, "not for a terminal" in shown) == (1, True)


def test_a_terminated_fit_leaves_the_old_model(tmp_path):
    (model := tmp_path / "model").write_text("precious")
    with subprocess.Popen([*SPLK, "fit", "-", "-o", model], stdin=PIPE) as fit:
        wait_for(lambda: len(os.listdir(tmp_path)) == 2)
        fit.terminate()
        assert fit.wait(PATIENCE) == 143
    assert (os.listdir(tmp_path), model.read_text()) == (["model"], "precious")
