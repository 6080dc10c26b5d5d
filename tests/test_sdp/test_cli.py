"""The ``bosediv-sdp`` command."""

import json
from pathlib import Path

import numpy as np
import pytest

import sdp
from sdp._cli import main


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    qubit = [[0, 1j], [-1j, 0]]
    sdp.write_sdpa(sdp.Problem([qubit, [1, 2]], [[np.eye(2), [1, 1]]], [3]), "good.dat-c")
    sdp.write_sdpa(sdp.Problem(1, [1], [-1]), "infeasible.dat-s")
    sdp.write_sdpa(sdp.Problem([-1, 0], [[0, 1]], [1]), "unbounded.dat-s")
    Path("broken.dat-s").write_text("1\n1\n2\n1.0\n0 1 1 3 1.0\n")


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_the_report_uses_the_files_sign_and_says_so(capsys):
    assert main(["good.dat-c"]) == 0
    out, err = capsys.readouterr()
    report = {line[:17].strip(): line[17:] for line in out.splitlines()}
    assert float(report["objective"]) == pytest.approx(3, rel=1e-7)
    assert report["convention"].startswith("max Tr[F0 Y]")
    assert len(err.splitlines()) == int(report["iterations"]) + 2


@pytest.mark.parametrize(
    ("arguments", "status", "code", "objective"),
    [
        (["good.dat-c"], "optimal", 0, pytest.approx(3)),
        (["infeasible.dat-s"], "infeasible", 3, "-inf"),
        (["unbounded.dat-s"], "unbounded", 4, "inf"),
        (["good.dat-c", "--tol", "1e-30"], "inaccurate", 5, pytest.approx(3)),
        (["good.dat-c", "--max-iterations", "3"], "iteration_limit", 6, pytest.approx(3, abs=1)),
        (["good.dat-c", "--time-limit", "0"], "time_limit", 7, None),
    ],
)
def test_exit_codes_and_strict_json(capsys, arguments, status, code, objective):
    assert main([*arguments, "--json", "--quiet"]) == code
    out, err = capsys.readouterr()
    assert (strict(out)["status"], err) == (status, "")
    assert objective is None or strict(out)["objective"] == objective


def test_saved_solutions_load_without_pickle():
    for name in ("good.dat-c", "infeasible.dat-s", "unbounded.dat-s"):
        main([name, "-q", "-o", f"{Path(name).stem}.npz"])
    with np.load("good.npz") as saved:
        assert saved["status"] == "optimal"
        assert saved["mu"] == pytest.approx([-1], rel=1e-6)
        np.testing.assert_allclose(saved["X_1"], [[1.5, -1.5j], [1.5j, 1.5]], atol=1e-6)
        np.testing.assert_allclose(saved["X_2"], [0, 0], atol=1e-6)
    with np.load("infeasible.npz") as saved:
        assert saved["certificate"] == pytest.approx([-1])
    with np.load("unbounded.npz") as saved:
        assert saved["certificate_1"] == pytest.approx([1, 0], abs=1e-8)


def test_a_failed_save_leaves_the_old_file(monkeypatch, capsys):
    def fill_the_disk(file, **arrays):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    Path("old.npz").write_text("precious")
    before = sorted(Path().iterdir())
    monkeypatch.setattr(np, "savez_compressed", fill_the_disk)
    assert main(["good.dat-c", "-q", "-o", "old.npz"]) == 2
    assert "No space left" in capsys.readouterr().err
    assert (Path("old.npz").read_text(), sorted(Path().iterdir())) == ("precious", before)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "required"),
        (["missing.dat-s"], "missing.dat-s"),
        (["."], "."),
        (["broken.dat-s"], "line 5"),
        (["good.dat-c", "--tol", "small"], "--tol"),
        (["good.dat-c", "--tol", "nan"], "tol must be finite"),
        (["good.dat-c", "-o", "nowhere/x.npz"], "no folder"),
        (["good.dat-c", "-o", "good.dat-c"], "it is the problem file"),
        (["good.dat-c", "-o", "x.csv"], ".npz"),
    ],
)
def test_a_mistake_is_one_line(capsys, arguments, message):
    try:
        code = main(arguments)
    except SystemExit as stop:
        code = stop.code
    out, err = capsys.readouterr()
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err
