import json
import runpy
from types import SimpleNamespace

import pytest


@pytest.fixture(scope="session")
def truth(pytestconfig):
    """The independent implementations that the published figures use too."""
    return SimpleNamespace(**runpy.run_path(str(pytestconfig.rootpath / "tools" / "_hydrography_truth.py")))


@pytest.fixture(scope="session")
def examples(pytestconfig):
    return pytestconfig.rootpath / "examples"


@pytest.fixture
def run(cli, tmp_path):
    """Run a command into tmp_path/out, check its exit status and return its summary."""

    def run(*arguments, status=0):
        outcome = cli(*arguments, "--out", tmp_path / "out")
        assert (outcome.status, outcome.err) == (status, "")
        return json.loads((tmp_path / "out" / "summary.json").read_text())

    return run


@pytest.fixture
def refused(cli, tmp_path):
    """Run a command that must be refused in one line, writing nothing; returns that line."""

    def refused(*arguments):
        outcome = cli(*arguments, "--out", tmp_path / "never")
        assert (outcome.status, outcome.err.count("\n")) == (2, 1)
        assert not list(tmp_path.glob("never/*"))
        return outcome.err

    return refused
