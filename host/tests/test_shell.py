"""What `leadline` does for all of its commands: version, help, completion and the lean install."""

import importlib.metadata
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from install_onboard import ROOT, install, requirements

import leadline

ONBOARD = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["leadline"]["onboard"]
ASHORE = ["gsw", "matplotlib", "netcdf4", "numba", "pandas", "pyproj", "scipy", "tifffile", "xarray"]
# A Python in which the ashore libraries cannot be found.
LEAN = f"""
import sys
sys.modules.update(dict.fromkeys({[*ASHORE, "netCDF4", "distributed", "PIL"]}))
import leadline.cli._lean
leadline.cli._lean._is_installed = lambda name: name.lower() not in {ASHORE}
sys.exit(leadline.cli.main())
"""


def test_the_version_is_the_installed_one(cli):
    assert leadline.__version__ == importlib.metadata.version("leadline")
    assert cli("--version").out == f"leadline {leadline.__version__}\n"


def test_a_groups_help_is_not_cut_short(cli):
    listed = " ".join(cli("accuracy", "--help").out.partition("Commands:")[2].split())
    assert "..." not in listed
    assert "flatter or more peaked than normal." in listed


@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("leadline t", ["towfish", "tomography"]),
        ("leadline datum ", ["transform", "compare"]),
        ("leadline datum transform a.csv --ro", ["--rotation"]),
        ("leadline batch --s", ["--scheduler", "--serial"]),
        ("leadline datum transform ", []),
        ("leadline nothing --", []),
    ],
)
def test_completion_offers_what_fits(cli, line, offered):
    assert cli("completion", "bash", "--line", line).out.split() == offered


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
def test_bash_completes_through_the_script():
    script = """eval "$(leadline completion bash)"; COMP_LINE='leadline datum tr x'; COMP_POINT=17
        _leadline leadline; echo "${COMPREPLY[@]}" """
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-c", script], env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.stdout == "transform\n"


def test_each_dependency_is_either_for_on_board_or_for_ashore():
    declared = [line for line in importlib.metadata.requires("leadline") if "extra ==" not in line]
    assert sorted(re.split(r"[^\w.-]", line)[0].lower() for line in declared) == sorted(
        name.lower() for name in ONBOARD + ASHORE
    )
    assert len(requirements()) == len(ONBOARD)


def test_the_onboard_commands_need_no_ashore_library(tmp_path):
    def lean(line):
        return subprocess.run(
            [sys.executable, "-c", LEAN, *line.split()],
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=300,
        )

    (tmp_path / "short.toml").write_text("epochs = 5\n")
    for line, result in (
        ("gnss simulate --duration 40 --out ship", "ship/receiver.ubx"),
        ("run ship/receiver.ubx ship/sounder.nmea --out trip", "trip/report.html"),
        ("gnss solve trip --out solved", "solved/report.html"),
        ("bench short.toml --out bench", "bench/report.html"),
        ("decode ship/sounder.nmea", "."),
        ("replay --help", "."),
        ("demo --help", "."),
    ):
        done = lean(line)
        assert done.returncode == 0, f"{line}: {done.stderr}"
        assert (tmp_path / result).exists()
    done = lean("gravity estimate trip")
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert f"-m pip install {' '.join(ASHORE).lower()}" in done.stderr.lower()


def test_the_lean_install_leaves_a_folder_of_other_things_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(SystemExit, match="holds other things"):
        install(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


def test_loops_compile_where_no_cache_can_be_written():
    from leadline._compiled import compiled

    names = {}
    exec("def double(x):\n    return 2 * x", names)  # no source file, so numba has no place for a cache
    assert compiled(names["double"])(21) == 42
