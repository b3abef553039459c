"""`leadline edge install`, to a folder and through the real mpremote to a real MicroPython prompt."""

import subprocess
import sys
from contextlib import closing
from pathlib import Path

from leadline.bench import _interpreter, install_folder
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
