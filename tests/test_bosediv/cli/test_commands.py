import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bosediv as bd
from bosediv._cli import main
from bosediv.properties._verification import verify as _verify
from tests import reference
from tests.cases import unitary, with_spectrum

X, Y = np.array([[2, 1j], [-1j, 1]]), np.array([[1, 0.5], [0.5, 3]])


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("X.npy", X)
    np.savetxt("Y.csv", Y, delimiter=",")
    Path("singular.txt").write_text("1 0\n0 0")

    def run(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_divergence(run):
    status, out, err = run("divergence X.npy Y.csv --json --terms 4")
    result = strict(out)
    assert (status, err) == (0, "")
    assert result["relative_entropy"] == pytest.approx(reference.divergence(X, Y), rel=1e-13)
    terms = [term["term"] for term in result["terms"]]
    assert terms == sorted(terms, reverse=True)
    assert sum(terms) == pytest.approx(result["relative_entropy"])
    assert f"{result['relative_entropy']:.15g}" in run("divergence X.npy Y.csv --terms")[1]


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "json"])
def test_files_with_labels_in_different_orders_are_refused(run, suffix):
    frame = pd.DataFrame(Y, ["x", "p"], ["x", "p"])
    frame.to_csv("a.csv")
    save = {"csv": "to_csv", "xlsx": "to_excel", "json": "to_json"}[suffix]
    getattr(frame, save)(f"same.{suffix}")
    getattr(frame.loc[::-1, ::-1], save)(f"other.{suffix}")
    pd.Series({"p": 0.5, "x": 1.5}, name="mean").to_csv("means.csv")
    assert run(f"divergence a.csv same.{suffix}")[1].startswith("D_BE = 0 nats")
    for line in (
        f"divergence a.csv other.{suffix}",
        f"divergence a.csv other.{suffix} --covariances",
        "divergence a.csv a.csv --covariances --means means.csv means.csv",
        f"channel a.csv other.{suffix} attenuator --eta 0.5",
        f"channel a.csv a.csv multimode --A other.{suffix} --B 0",
        f"channel Y.csv Y.csv multimode --A a.csv --B other.{suffix}",
    ):
        status, _, err = run(line)
        assert status == 2
        assert "labels in different orders ('x' against 'p')" in err


def test_divergence_tells_the_size_that_it_read(run):
    Path("n.csv").write_text("mode,n\na,1.5\nb,2")
    assert "X is a diagonal of 2 modes; Y is a 2 x 2 matrix" in run("divergence n.csv Y.csv")[1]
    assert strict(run("divergence n.csv Y.csv --json")[1])["modes"] == 2


def test_infinity_is_a_string(run):
    assert strict(run("divergence X.npy singular.txt --json")[1])["relative_entropy"] == "inf"


def test_verify(run, monkeypatch):
    status, out, _ = run("verify --seed 3 --trials 2 --dim 2 --json")
    assert (status, strict(out)["ok"], strict(out)["seed"]) == (0, True, 3)
    monkeypatch.setattr(_verify, "relative_entropy", lambda X, Y: 1.001 * bd.relative_entropy(X, Y))
    status, out, _ = run("verify --trials 1")
    assert status == 1
    assert "FAILED" in out


def test_channel(run):
    status, out, _ = run("channel X.npy Y.csv amplifier --G 2 --N 0.5 --json")
    expected = reference.divergence(2 * X + 1.5 * np.eye(2), 2 * Y + 1.5 * np.eye(2))
    assert (status, strict(out)["after"]) == (0, pytest.approx(expected))
    status, out, _ = run("channel X.npy Y.csv affine --a 9 --b 0 --backend exact")
    assert status == 1
    assert "VIOLATED (not guaranteed)" in out


def test_multimode_channel(run):
    Path("A.txt").write_text("1 0")
    Path("B.txt").write_text("0")
    out = run("channel X.npy Y.csv multimode --A A.txt --B B.txt --json")[1]
    assert strict(out)["after"] == pytest.approx(reference.scalar_divergence(2, 1))


def test_sweep(run):
    assert (
        run("channel X.npy Y.csv attenuator --eta 0:1:3 --N 0 1 --csv s.csv --plot s.png")[0] == 0
    )
    expected = bd.sweep(X, Y, bd.channels.attenuator, eta=[0, 0.5, 1], N=[0, 1]).values
    np.testing.assert_allclose(pd.read_csv("s.csv")["relative_entropy"], expected.ravel())
    assert Path("s.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required"),
        ("verify --dim 0", "dim must be at least 1"),
        ("verify --seed x", "invalid int"),
        ("divergence X.npy missing.npy", "missing.npy: No such file"),
        ("divergence X.npy .", "directory"),
        ("divergence X.npy:A Y.csv", "none called 'A'"),
        ("divergence X.npy Y.csv --tol nan", "tol must be finite"),
        ("channel X.npy Y.csv attenuator", "needs --eta"),
        ("channel X.npy Y.csv attenuator --eta 2", "eta must be at most 1"),
        ("channel X.npy Y.csv attenuator --eta 0,5", "takes numbers"),
        ("channel X.npy Y.csv attenuator --eta 1 --G 2", "not --G"),
        ("channel X.npy Y.csv affine --a 3 --b 1", "--backend exact"),
        ("channel X.npy Y.csv attenuator --eta 1 --csv s.csv", "need a parameter to sweep"),
        ("channel X.npy Y.csv attenuator --eta 0:2:3 --csv s.csv", "eta must be at most 1"),
        ("channel X.npy Y.csv attenuator --eta 0 1 --csv Y.csv", "differ"),
        ("channel X.npy Y.csv attenuator --eta 0 1 --csv s.csv --plot s.doc", "must end in"),
        (
            "channel X.npy Y.csv attenuator --eta 0 1 --csv s.csv --plot no/s.png",
            "no/s.png: No such",
        ),
    ],
)
def test_a_mistake_is_one_line_and_writes_nothing(run, line, message):
    files = set(os.listdir())
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert set(os.listdir()) == files


@pytest.mark.filterwarnings("default::bosediv.AccuracyWarning")
@pytest.mark.parametrize("form", ["%.4f", "%.6g", "%.8e"])
def test_a_singular_matrix_printed_short_is_explained(run, rng, form):
    seen = set()
    for _ in range(12):
        U = unitary(rng, 3, real=True)
        for name, values in (("P.txt", [2, 1, 0]), ("Q.txt", [1, 3, 0])):
            np.savetxt(name, with_spectrum(rng, values, basis=U), fmt=form)
        status, _, err = run("divergence P.txt Q.txt")
        assert "digits" in err
        seen.add(status)
        out = run(f"divergence P.txt Q.txt --json --tol {err.split()[-1]}")[1]
        expected = bd.relative_entropy([2, 1], [1, 3])
        assert strict(out)["relative_entropy"] == pytest.approx(expected, rel=1e-3)
    assert 2 in seen


def test_a_plainly_indefinite_matrix_gets_no_such_excuse(run):
    Path("P.txt").write_text("1 2\n2 1")
    assert "--tol" not in run("divergence P.txt Y.csv")[2]


@pytest.mark.parametrize(
    ("options", "key", "expected"),
    [
        (
            "--alpha 0.7 --kind petz",
            "renyi_divergence",
            bd.renyi_divergence(X, Y, 0.7, kind="petz"),
        ),
        ("--alpha inf", "renyi_divergence", "inf"),
        ("--quantity fidelity", "fidelity", bd.fidelity(X, Y)),
        ("--quantity chernoff", "s", bd.chernoff(X, Y).s),
        ("--quantity variance", "relative_entropy_variance", bd.relative_entropy_variance(X, Y)),
    ],
)
def test_the_rest_of_the_family(run, options, key, expected):
    assert strict(run(f"divergence X.npy Y.csv --json {options}")[1])[key] == expected
    assert "2 x 2" in run(f"divergence X.npy Y.csv {options}")[1]


def test_covariances(run):
    Path("vacua.txt").write_text("0.5 0.5 0.5 0.5")
    Path("warm.txt").write_text("1.5 1.5 0.5 0.5")
    Path("moved.txt").write_text("1\n1\n0\n0")
    Path("still.txt").write_text("0 0 0 0")
    line = "divergence vacua.txt warm.txt --covariances --order xpxp --means moved.txt still.txt"
    result = strict(run(f"{line} --hbar 1 --json")[1])
    assert result == {"relative_entropy": pytest.approx(2 * np.log(2)), "modes": 2}
    assert "xpxp order with hbar = 1" in run(f"{line} --hbar 1")[1]
    assert "vacua.txt: cov is unphysical" in run(line)[2]


@pytest.mark.parametrize(
    "options", ["--hbar 1", "--kind petz", "--quantity renyi", "--alpha 2 --terms"]
)
def test_options_that_would_be_ignored_are_refused(run, options):
    status, out, err = run(f"divergence X.npy Y.csv {options}")
    assert (status, out, options.split()[-1 if "terms" in options else 0] in err) == (2, "", True)


def test_ctrl_c_ends_verify_at_once(run, monkeypatch):
    def interrupted(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(_verify, "Trial", interrupted)  # which no other process would see
    assert run("verify") == (130, "", "")
