"""The target of these tests is chosen with --target. By default they run on every emulated one."""

import pytest

from leadline.bench import SCENARIOS, open_target

EMULATED = ["cpython", "float32", "micropython"]


def pytest_addoption(parser):
    group = parser.getgroup("leadline bench")
    group.addoption("--target", action="append", help=f"{', '.join(EMULATED)}, PORT or PORT:BAUD; repeatable")
    group.addoption("--scenario", action="append", help="a TOML file or a built-in name; repeatable")


def pytest_generate_tests(metafunc):
    if "target" in metafunc.fixturenames:
        # The stand-alone firmware is compared with its own run on CPython, so that target would show nothing.
        emulated = EMULATED[metafunc.module.__name__.endswith("standalone") :]
        names = metafunc.config.getoption("--target", None) or emulated
        metafunc.parametrize("target", names, indirect=True, scope="module")
    if "scenario" in metafunc.fixturenames:
        metafunc.parametrize("scenario", metafunc.config.getoption("--scenario", None) or SCENARIOS)


@pytest.fixture(scope="module")
def target(request):
    with open_target(request.param, standalone=request.module.__name__.endswith("standalone")) as opened:
        yield opened


@pytest.fixture
def failures(request):
    """An outcome's failed checks. Deadlines count only with --target: a busy test machine misses them."""
    timed = bool(request.config.getoption("--target", None))
    return lambda outcome: [
        f"{check.name}: {check.text}"
        for check in outcome.checks
        if check.passed is False and (timed or check.name != "deadlines")
    ]
