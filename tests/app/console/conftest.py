"""Headless Chromium, and a service of the console's own that has keys and a prefix."""

import shutil
from contextlib import closing

import pytest
from playwright.sync_api import sync_playwright

from tests.app.console.steps import KEY, PREFIX, READ_KEY
from tests.app.processes import Cluster

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
WINDOW = {"width": 1200, "height": 900}


@pytest.fixture(scope="module")
def server(backends, tmp_path_factory):
    with closing(Cluster(backends("sqlite").migrated_url(), tmp_path_factory.mktemp("console"))) as cluster:
        yield cluster.serve(api_keys=KEY, read_keys=READ_KEY, root_path=PREFIX)


@pytest.fixture(scope="module")
def service(server):
    server.client.headers["authorization"] = f"Bearer {KEY}"
    return server.client


# Playwright holds the thread's event loop while it runs, so it must not outlive these tests.
@pytest.fixture(scope="module")
def tab(server):
    """One for all tests, since a new one takes a second. It opens while the server starts."""
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("The console's tests need chromium on PATH.")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=FLAGS)
        root = server.await_log(r"Serving on (http://[\d.]+:\d+)")[1] + PREFIX + "/"
        page, faults = browser.new_page(base_url=root), []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: "Policy" in message.text and faults.append(message.text))
        page.on("request", lambda sent: sent.url.startswith((root, "data:")) or faults.append(sent.url))
        page.on("dialog", lambda dialog: dialog.accept())
        yield page, faults


@pytest.fixture
def page(tab, service):
    """Fails the test on a script's error, a breach of the content policy, or a request outside the prefix."""
    page, faults = tab
    faults.clear()
    page.set_viewport_size(WINDOW)
    yield page
    page.unroute_all()
    page.evaluate("sessionStorage.clear()")
    assert not faults
