import os

import pytest

# Their assertions are the tests' own, and should explain themselves likewise.
pytest.register_assert_rewrite("tests.app.calls", "tests.app.processes", "tests.app.jobs.scenes")
# A plugin, so that the tests of the service, the client and the docs share one server.
pytest_plugins = ["tests.app.fixtures"]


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
