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


# Playwright holds the thread's event loop while it runs, so it must not outlive these tests.
@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("The console's tests need chromium on PATH.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture(scope="module")
def service(browser, backends, tmp_path_factory):
    with closing(Cluster(backends("sqlite").migrated_url(), tmp_path_factory.mktemp("console"))) as cluster:
        client = cluster.serve(api_keys=KEY, read_keys=READ_KEY, root_path=PREFIX).client
        client.headers["authorization"] = f"Bearer {KEY}"
        yield client


@pytest.fixture
def page(browser, service):
    """Fails the test on a script's error, a breach of the content policy, or a request outside the prefix."""
    root = f"{service.base_url}{PREFIX}/"
    faults = []
    with closing(browser.new_context(base_url=root, viewport={"width": 1200, "height": 900})) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: "Policy" in message.text and faults.append(message.text))
        page.on(
            "request", lambda request: request.url.startswith((root, "data:")) or faults.append(request.url)
        )
        yield page
    assert not faults
