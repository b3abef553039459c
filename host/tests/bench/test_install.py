"""`leadline edge install`, to a folder and through the real mpremote to a real MicroPython prompt."""

import builtins
import json
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest
from _boards import MACHINE

from leadline import InputError
from leadline.bench import _interpreter, install_board, install_folder
from leadline.bench._bundle import MARK
from leadline.bench._install import _mpremote
from leadline.bench._targets import _Process
from leadline.live.device import core_files


def test_the_compiled_core_fits_in_32_kib(cli, tmp_path):
    assert cli("edge", "install", "--folder", tmp_path).status == 0
    compiled = sorted((tmp_path / "lib/leadline_edge").iterdir())
    assert [path.name for path in compiled] == [f"{path.stem}.mpy" for path in core_files(["device"])]
    assert sum(path.stat().st_size for path in compiled) <= 32768


def test_a_new_install_leaves_no_old_module_to_shadow_it(tmp_path):
    install_folder(tmp_path, compiled=False)
    (tmp_path / "lib/leadline_edge/robust.mpy").write_bytes(b"old")
    install_folder(tmp_path, compiled=False)
    assert not list(tmp_path.rglob("*.mpy"))


def test_someone_elses_main_is_kept(cli, tmp_path):
    (tmp_path / "main.py").write_text("mine")
    refused = cli("edge", "install", "--source", "--folder", tmp_path)
    assert refused.status == 2 and "--force" in refused.err
    assert cli("edge", "install", "--source", "--folder", tmp_path, "--no-main").status == 0
    assert (tmp_path / "main.py").read_text() == "mine"
    assert cli("edge", "install", "--source", "--folder", tmp_path, "--force").status == 0
    assert "device.serve" in (tmp_path / "main.py").read_text()


def test_mistakes_get_one_line(cli, tmp_path):
    for arguments in ([], [tmp_path], [tmp_path / "absent"], ["port", "--folder", tmp_path]):
        outcome = cli("edge", "install", *arguments)
        assert outcome.status == 2 and outcome.err.count("\n") == 1


def test_install_on_a_board_and_import_every_module_there(cli, tmp_path):
    (tmp_path / "main.py").write_text("mine")
    command = _interpreter.command(tmp_path / "main.py", Path(__file__).with_name("console.mjs"))
    with closing(_Process("board", command, None)) as board:
        port = board.address.path
        assert "main.py of its own" in cli("edge", "install", port).err
        assert cli("edge", "install", port, "--force").status == 0
        imports = "".join(f"import leadline_edge.{path.stem}\n" for path in core_files(["device"])[1:])
        script = imports + "print(leadline_edge.device.__file__, open('main.py').read())"
        mpremote = [sys.executable, "-m", "mpremote", "connect", port, "exec", script]
        printed = subprocess.run(mpremote, capture_output=True, text=True, timeout=60).stdout
    assert "/lib/leadline_edge/device.mpy" in printed and "device.serve" in printed


def test_a_stand_alone_board_is_tried_with_its_pins_and_an_epoch_before_main_is_written(cli, tmp_path):
    (tmp_path / "main.py").write_text(MARK)
    (tmp_path / "machine.py").write_text(MACHINE)
    command = _interpreter.command(tmp_path / "main.py", Path(__file__).with_name("console.mjs"))
    settings = tmp_path / "board.toml"
    with closing(_Process("board", [*command, str(tmp_path / "machine.py")], None)) as board:
        settings.write_text("[receiver]\nuart = 0\ntx = 99")
        assert "bad TX pin" in cli("edge", "install", board.address.path, "--standalone", settings).err
        assert "Board(" not in _mpremote(board.address.path, "cat", "main.py")
        settings.write_text("[receiver]\nuart = 0\ntx = 0")
        assert cli("edge", "install", board.address.path, "--standalone", settings).status == 0
        assert "Board(" in _mpremote(board.address.path, "cat", "main.py")


@pytest.mark.parametrize(
    ("name", "ulab", "cause"),
    [
        ("circuitpython", "6.5.3-2D", "runs CircuitPython"),
        ("micropython", None, "lacks ulab"),
        ("micropython", "6.3.5-2D-c", "has ulab 6.3.5"),
        ("micropython", "6.12.1-1D", "two dimensions"),
    ],
)
def test_a_firmware_that_cannot_work_is_refused_by_name(monkeypatch, capsys, name, ulab, cause):
    def board(port, *arguments):
        """Runs the installer's question here, as such a board would."""
        modules = {"sys": SimpleNamespace(implementation=SimpleNamespace(name=name)), "json": json}

        def load(module, *_):
            if module == "ulab" and not ulab:
                raise ImportError
            return modules.get(module, SimpleNamespace(__version__=ulab))

        exec(arguments[-1], {"__builtins__": vars(builtins) | {"__import__": load}})
        return capsys.readouterr().out

    monkeypatch.setattr("leadline.bench._install._mpremote", board)
    with pytest.raises(InputError, match=cause):
        install_board("port")
