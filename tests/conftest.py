"""With NO_SKIPS=true, a skip is a failure, so that no check can lapse unseen."""

import os

import pytest


def without_skips(report):
    if report.skipped and not hasattr(report, "wasxfail") and os.environ.get("NO_SKIPS") == "true":
        report.outcome, report.longrepr = "failed", f"Nothing may skip. {report.longrepr[2]}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return without_skips((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return without_skips((yield))
