"""Run the sh and python blocks of the README and the docs as they stand, against a real server.

A page's sh blocks share a shell, and then its python blocks an interpreter, in a folder that holds only
examples/. The server's address replaces 127.0.0.1:8000. A block is left out if it installs, starts a service
or runs a benchmark, or if the line above it is `<!-- not run: REASON -->`.

The tutorial must also print what its text blocks show, and draw its pictures. To renew them, run this file with
`--basetemp`, and copy them from there.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.app.calls import csv, ok, sample, train
from tests.app.processes import PATIENCE, environment

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
TUTORIAL = ROOT / "docs/tutorial.md"
NUMBER = re.compile(r"-?\d+(?:\.\d+)?")
ADDRESS = "127.0.0.1:8000"
BLOCK = re.compile(r"^(<!-- not run: .+ -->\n+)?```(\w*)\n((?s:.*?))^```$", re.MULTILINE)
CANNOT_RUN = re.compile(
    r"^(\w+=\S* +)*(\S*/)?(make|pip|docker|git|splk (serve|worker|migrate)|python3? -m (benchmarks|pip|venv))\b",
    re.MULTILINE,
)
OTHER_ADDRESS = re.compile(rf"(://|\b(?=localhost|127\.))(?!{re.escape(ADDRESS)})")
INTERPRETERS = {"sh": ["bash", "-euc"], "python": [sys.executable, "-c"]}

pytestmark = pytest.mark.parametrize("backend", ["sqlite"], indirect=True)


def blocks(page, language):
    found = [
        code for excuse, kind, code in BLOCK.findall(page.read_text()) if kind == language and not excuse
    ]
    return [code for code in found if language != "sh" or not CANNOT_RUN.search(code)]


@pytest.fixture
def run(client, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / ".curlrc").write_text("fail-with-body\nshow-error\n")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    variables = environment() | {"PATH": path, "CURL_HOME": str(tmp_path), "no_proxy": "127.0.0.1"}

    def run(language, code):
        assert not OTHER_ADDRESS.search(code), f"An example that runs may only call {ADDRESS}."
        result = subprocess.run(
            [*INTERPRETERS[language], code.replace(ADDRESS, client.base_url.netloc.decode())],
            cwd=tmp_path,
            env=variables,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=2 * PATIENCE,
        )
        # A command that fails early in a pipeline leaves the exit code alone, but says so.
        complaint = re.search(r"^(curl|splk( \w+)?): |Traceback", result.stderr, re.MULTILINE)
        assert (result.returncode, complaint) == (0, None), result.stdout[-2000:] + result.stderr
        return result.stdout

    return run


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[] if page.name == "README.md" else pytest.mark.slow)
        for page in PAGES
        if page != TUTORIAL and (blocks(page, "sh") or blocks(page, "python"))
    ],
    ids=lambda page: page.name,
)
def test_the_examples_run(run, page, tmp_path):
    if page.name != "README.md":  # A tenth of the example's rows is quicker, and takes the same paths.
        table = tmp_path / "examples/caribbean.csv"
        table.write_text("".join(table.read_text().splitlines(keepends=True)[::10]))
    for language in INTERPRETERS:
        if code := "\n".join(blocks(page, language)):
            run(language, code)


def test_the_tutorial_prints_and_draws_what_it_shows(run, tmp_path):
    shutil.rmtree(tmp_path / "examples")  # Its reader has only the wheel.
    printed, shown = run("python", "\n".join(blocks(TUTORIAL, "python"))), "".join(blocks(TUTORIAL, "text"))
    assert NUMBER.sub("#", printed) == NUMBER.sub("#", shown)
    for got, expected in zip(NUMBER.findall(printed), NUMBER.findall(shown), strict=True):
        # Another kind of processor may round differently. Whole numbers come from draws, which vary more.
        assert float(got) == pytest.approx(float(expected), abs=0.03 if "." in expected else 5), printed
    pictures = re.findall(r"!\[.*\]\((.+)\)", TUTORIAL.read_text())
    assert sorted(pictures) == sorted(path.name for path in tmp_path.glob("*.png"))


def test_a_failing_example_is_noticed(run):
    with pytest.raises(AssertionError, match="404"):
        run("sh", f"curl -s http://{ADDRESS}/absent | cat")


def test_the_api_pages_three_bodies_train(run, tmp_path):
    (tmp_path / "data.csv").write_bytes(csv("x,y,zinc", *sample()))
    bodies = re.findall(r"\| `(-(?:d|F|-data-binary) .*)` \|", (ROOT / "docs/api.md").read_text())
    assert len(bodies) == 3
    for body in bodies:
        model = json.loads(run("sh", f"curl -s 'http://{ADDRESS}/models?wait={PATIENCE}' {body}"))
        assert model["status"] == "succeeded"


def test_the_api_pages_grid_is_accepted(client):
    X, y = sample()
    model = train(client, content=csv("lon,lat,depth,z", X, np.arange(len(y)), y))
    grid = next(code for code in blocks(ROOT / "docs/api.md", "json") if "axes" in code)
    reply = ok(client.post(f"/models/{model['id']}/grid", content=grid))
    assert reply["shape"] == [count for _, _, count in json.loads(grid)["axes"].values()]
