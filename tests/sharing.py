"""A pytest plugin with which several processes share one backend's tests.

Each takes the next test that no other has taken, by making a file for it in the folder
of `--share`. One that joins late starts from the end, so that both keep their fixtures.
Compiled code is never freed, so a process that has grown large leaves the rest to a new
one.
"""

import contextlib
import hashlib
import os
import resource
import sys
from pathlib import Path

import pytest

MOST_BYTES = float(os.environ.get("TESTS_MOST_BYTES", 7e9))


def pytest_addoption(parser):
    parser.addoption("--share", type=Path, help="the folder of the tests taken so far")
    parser.addoption("--full", type=Path, help="a file to make if tests are left over")


def pytest_collection_modifyitems(config, items):
    folder = config.getoption("share")
    if folder and any(folder.iterdir()):
        items[:] = [item for item in items[::-1] if not _ticket(item).exists()]


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_protocol(item):
    if item.config.getoption("share"):
        if _is_full(item) and not _ticket(item).exists():
            item.config.getoption("full").touch()
        else:
            with contextlib.suppress(FileExistsError):
                _ticket(item).touch(exist_ok=False)
                item.session.has_run = True
                return None
        # Pytest kept the last test's fixtures for this one, which now does not run.
        item.session._setupstate.teardown_exact(None)
        return True


def _is_full(item):
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024
    may_leave = item.config.getoption("full") and hasattr(item.session, "has_run")
    return may_leave and peak > MOST_BYTES


def _ticket(item):
    return (
        item.config.getoption("share") / hashlib.sha1(item.nodeid.encode()).hexdigest()
    )
