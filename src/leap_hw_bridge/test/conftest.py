"""Without the optional SDKs the bridge tests are skipped. In CI a skipped one fails."""

import os

import pytest


def _forbid_skip(report):
    if report.skipped and (os.environ.get("LEAP_REQUIRE_BRIDGE_TESTS") or os.environ.get("CI")):
        report.outcome = "failed"
        report.longrepr = f"CI must run every bridge test, but this was skipped: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _forbid_skip((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _forbid_skip((yield))
