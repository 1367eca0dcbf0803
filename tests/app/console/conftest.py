"""Headless Chromium, and a service of the console's own that has keys, behind the gateway's prefix."""

import shutil
from contextlib import closing, nullcontext

import httpx
import pytest
from playwright.sync_api import sync_playwright

from tests.app.calls import train
from tests.app.console.steps import KEY, READ_KEY
from tests.app.nginx import NGINX, PREFIX, gateway
from tests.app.processes import PATIENCE, Cluster

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
WINDOW = {"width": 700, "height": 540}  # Small maps have few cells.


@pytest.fixture(scope="module")
def server(backends, tmp_path_factory):
    with closing(Cluster(backends("sqlite").migrated_url(), tmp_path_factory.mktemp("console"))) as cluster:
        yield cluster.serve(api_keys=KEY, read_keys=READ_KEY, root_path=PREFIX)


@pytest.fixture(scope="module")
def service(server):
    server.client.headers["authorization"] = f"Bearer {KEY}"
    return server.client


@pytest.fixture(scope="module")
def model(service):
    """For the tests that only look."""
    return train(service)


@pytest.fixture(scope="module")
def root(server, tmp_path_factory):
    """The console's address: through nginx if that is installed."""
    folder, port = tmp_path_factory.mktemp("gateway"), httpx.URL(server.url).port
    with gateway([port], folder) if NGINX else nullcontext(server.url) as url:
        yield f"{url}{PREFIX}/"


# Playwright holds the thread's event loop while it runs, so it must not outlive these tests.
@pytest.fixture(scope="module")
def tab(root):
    """One for all tests, since a new one takes a second. It opens while the server starts."""
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("The console's tests need chromium on PATH.")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=FLAGS)
        page, faults = browser.new_page(base_url=root), []
        page.set_default_timeout(PATIENCE * 1000)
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
    page.evaluate("sessionStorage.clear(); document.querySelector('main')?.replaceChildren()")
    assert not faults
