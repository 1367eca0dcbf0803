"""What a user does in the console."""

import itertools
import json
import os
import re
import shlex
import subprocess

import numpy as np
from playwright.sync_api import expect

from tests.app.processes import PATIENCE

KEY, READ_KEY = "writer", "reader"
_visits = itertools.count()

expect.set_options(timeout=PATIENCE * 1000)


def visit(page, place="", key=KEY):
    """Only what follows "#" changes, so the scripts are not loaded again."""
    page.goto(f"./#{place}&visit={next(_visits)}")
    enter_key(page, key)


def enter_key(page, key):
    page.get_by_label("Key", exact=True).fill(key)
    page.keyboard.press("Enter")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def region(page, name):
    return page.get_by_role("region", name=name, exact=True)


def drop(page, name, text, onto=".drop"):
    transfer = page.evaluate_handle(
        """([name, text]) => {
            const transfer = new DataTransfer();
            transfer.items.add(new File([text], name));
            return transfer;
        }""",
        [name, text],
    )
    page.locator(onto).dispatch_event("drop", {"dataTransfer": transfer})


def curl_call(page, containing="curl"):
    """Waits until the prediction is drawn."""
    call = page.get_by_label("The curl call")
    expect(call).to_contain_text(containing)
    expect(page.locator(".pictures")).to_have_attribute("aria-busy", "false")
    return call.inner_text()


def run(command, folder):
    variables = {"PATH": os.environ["PATH"], "SPLK_KEY": READ_KEY}
    return json.loads(subprocess.check_output(["sh", "-c", command], env=variables, cwd=folder))


def asked(command):
    """The JSON body of a curl call."""
    return json.loads(shlex.split(command)[-1])


def shown_model(page):
    return re.search(r"model=(\w+)", page.url)[1]


def the_map(page):
    return page.get_by_role("application", name="Map")


def readout(page):
    """The values under the cursor, by label."""
    parts = page.locator(".readout > span:has(b)").evaluate_all(
        "parts => parts.map(part => [...part.children].map(child => child.textContent))"
    )
    return {label: value.replace("\N{MINUS SIGN}", "-").replace(",", "") for label, value in parts}


def read_at(page, x, y):
    the_map(page).hover(position={"x": x, "y": y})
    return {label: float(value.rstrip("%")) for label, value in readout(page).items()}


def pixels(page):
    """The layer on show, as [rows from the top, columns, RGBA]."""
    width, data = page.locator("canvas.cells").evaluate(
        """canvas => [
            canvas.width, canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data.join()
        ]"""
    )
    return np.array(data.split(","), int).reshape(-1, width, 4)
