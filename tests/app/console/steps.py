"""What a user does in the console."""

import itertools
import json
import os
import subprocess

from playwright.sync_api import expect

from tests.app.processes import PATIENCE

KEY, READ_KEY = "writer", "reader"
_visits = itertools.count()

expect.set_options(timeout=PATIENCE * 1000)


def visit(page, place="", key=KEY):
    page.goto(f"./?{next(_visits)}#{place}")  # a new query loads the page afresh
    enter_key(page, key)


def enter_key(page, key):
    page.get_by_label("Key", exact=True).fill(key)
    page.keyboard.press("Enter")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def region(page, name):
    return page.get_by_role("region", name=name, exact=True)


def drop(page, name, text):
    transfer = page.evaluate_handle(
        """([name, text]) => {
            const transfer = new DataTransfer();
            transfer.items.add(new File([text], name));
            return transfer;
        }""",
        [name, text],
    )
    page.locator(".drop").dispatch_event("drop", {"dataTransfer": transfer})


def curl_call(page, containing="curl"):
    """Waits until the prediction is drawn."""
    call = page.get_by_label("The curl call")
    expect(call).to_contain_text(containing)
    return call.inner_text()


def run(command, folder):
    variables = {"PATH": os.environ["PATH"], "SPLK_KEY": READ_KEY}
    return json.loads(subprocess.check_output(["sh", "-c", command], env=variables, cwd=folder))


def readout(page):
    """The values under the cursor, by label."""
    parts = [part.locator("*").all_inner_texts() for part in page.locator(".readout > span").all()]
    return {label: value.replace("\N{MINUS SIGN}", "-").replace(",", "") for label, value in parts}
