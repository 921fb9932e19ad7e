"""With --every-code, a run fails unless its tests raise every note and put it into words."""

import dataclasses

import pytest

from studybase.notes import show

SHOWN = set()


def pytest_addoption(parser):
    parser.addoption("--every-code", action="store_true", help=__doc__)


def _counting(declared):
    def sentence(**arguments):
        SHOWN.add(declared.code)
        return declared.sentence(**arguments)

    sentence.__module__, sentence.__wrapped__ = declared.sentence.__module__, declared.sentence
    return dataclasses.replace(declared, sentence=sentence)


def pytest_configure():
    show.DECLARED.update({code: _counting(each) for code, each in show.DECLARED.items()})


@pytest.hookimpl(optionalhook=True)
def pytest_testnodedown(node):
    SHOWN.update(node.workeroutput["shown"])


def _never_shown(config):
    return [
        each
        for code, each in show.DECLARED.items()
        if code not in SHOWN and config.option.every_code
    ]


def pytest_sessionfinish(session):
    if hasattr(session.config, "workeroutput"):
        session.config.workeroutput["shown"] = list(SHOWN)
    elif _never_shown(session.config) and session.exitstatus == pytest.ExitCode.OK:
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


def pytest_terminal_summary(terminalreporter, config):
    for each in _never_shown(config):
        terminalreporter.line(f"No test raises {each.code} ({each.sentence.__module__})", red=True)
