import io
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from bosediv import toolkit

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and permissions")


def write(path, error=None):
    with toolkit.atomic_write(path) as file:
        file.write(b"new")
        if error:
            raise error


def listing(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "kept").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path / "kept", KeyboardInterrupt)
    assert listing(tmp_path) == {"kept": "old"}


def test_the_caller_may_close_the_file(tmp_path):
    with toolkit.atomic_write(tmp_path / "a") as file, io.TextIOWrapper(file, "ascii") as text:
        text.write("new")
    assert listing(tmp_path) == {"a": "new"}


def test_any_thread_may_write(tmp_path):
    with ThreadPoolExecutor(1) as pool:
        pool.submit(write, tmp_path / "a").result()
    assert listing(tmp_path) == {"a": "new"}


@posix
def test_permissions_are_the_usual_ones_or_the_old_ones(tmp_path):
    (tmp_path / "usual").touch()
    (tmp_path / "old").touch(0o640)
    modes = [(tmp_path / name).stat().st_mode for name in ("usual", "old")]
    for name, mode in zip(("new", "old"), modes, strict=True):
        write(tmp_path / name)
        assert (tmp_path / name).stat().st_mode == mode


@posix
@pytest.mark.parametrize(
    ("moment", "kind", "is_written"),
    [
        ("bosediv.channels.Channel.__new__", "SIGTERM", False),
        ("bosediv.channels.Channel.__new__", "SIGKILL", False),
        ("shutil.copymode", "SIGTERM", True),
    ],
)
def test_a_terminated_sweep_leaves_no_draft(tmp_path, moment, kind, is_written):
    (tmp_path / "X").write_text("2")
    (tmp_path / "s.csv").write_text("old")
    script = f"""
import os, shutil, signal, bosediv._cli
os.chdir({str(tmp_path)!r})
{moment} = lambda *_, **__: signal.raise_signal(signal.{kind})
bosediv._cli.main("channel X X attenuator --eta 0 1 --backend exact --csv s.csv".split())
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == -getattr(signal, kind)
    assert listing(tmp_path).keys() == {"X", "s.csv"}
    assert listing(tmp_path)["s.csv"].startswith("eta," if is_written else "old")
