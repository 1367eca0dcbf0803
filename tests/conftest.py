import gc
import os

import pytest

# OpenBLAS's idle threads spin for a tenth of a second after its import and after each call, in every process.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
# Their assertions are the tests' own, and should explain themselves likewise.
pytest.register_assert_rewrite("tests.app.calls", "tests.app.processes", "tests.app.jobs.scenes")
# A plugin, so that the tests of the service, the client and the docs share one server.
pytest_plugins = ["tests.app.fixtures"]


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """The libraries' objects last for the whole run, so the garbage collector need not walk them."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(items):
    """Each file runs in one piece, so that its fixtures are made once.

    Under `--dist loadgroup`, the files that use the shared servers go first and to one worker, which alone
    starts them.
    """
    sharing = {item.path for item in items if "backend" in item.fixturenames}
    places = {}
    for item in items:
        item.add_marker(pytest.mark.xdist_group("servers" if item.path in sharing else item.location[0]))
        places.setdefault(item.path, len(places))
    yield
    items.sort(key=lambda item: (item.path not in sharing, places[item.path]))


def refuse_skip(report):
    """CI installs everything, so there a skip means that something went untested unnoticed."""
    if os.environ.get("CI") == "true" and report.skipped and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"With CI=true a skip is a failure. {report.longrepr[-1]}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return refuse_skip((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return refuse_skip((yield))
