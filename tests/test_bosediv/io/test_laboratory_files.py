"""Spreadsheets and HDF5, written by other libraries."""

import gzip
from datetime import date
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

import bosediv as bd

R = np.array([[2.5, -1 / 3], [-1 / 3, 1e-20]])
C = np.array([[2.5, 0.5 - 1j], [0.5 + 1j, 1e-3]])


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "X.xlsx")
        return tmp_path / "X.xlsx"

    return workbook


@pytest.mark.parametrize(
    "options",
    [{}, {"index": False}, {"header": False, "index": False}, {"startrow": 3, "startcol": 2}],
)
@pytest.mark.parametrize("labels", [None, ["signal", "idler"]])
@pytest.mark.parametrize("matrix", [R, C], ids=["real", "complex"])
def test_sheets_from_pandas(tmp_path, matrix, labels, options):
    pd.DataFrame(matrix, labels, labels).to_excel(tmp_path / "X.xlsx", **options)
    np.testing.assert_array_equal(bd.load(tmp_path / "X.xlsx"), matrix)


def test_complex_text_with_commas_beside_numbers(workbook):
    path = workbook(X=[[2.5, "0,5-i"], ["0,5+i", 0.001]])
    np.testing.assert_array_equal(bd.load(path), C)


def test_choosing_a_sheet(workbook):
    np.testing.assert_array_equal(bd.load(workbook(Notes=[["text"]], Empty=[], X=R.tolist())), R)
    path = workbook(X=R.tolist(), Y=[["n"], [1.5], [2]])
    np.testing.assert_array_equal(bd.load(path, name="Y"), [1.5, 2])
    with pytest.raises(ValueError, match=r"several arrays \(X, Y\)"):
        bd.load(path)


@pytest.mark.parametrize("row", [0, 1, 2])
@pytest.mark.parametrize("value", ["#DIV/0!", date(2024, 5, 1), True, "NaN"])
@pytest.mark.parametrize("labels", [[], ["abc"]], ids=["plain", "labelled"])
def test_a_cell_that_is_no_number_never_shortens_a_diagonal(workbook, labels, value, row):
    column = [2.5, 1.5, 0.5]
    column[row] = value
    with pytest.raises(ValueError, match=r"sheet 'X': .*row \d"):
        bd.load(workbook(X=list(zip(*labels, column, strict=True))))


def test_a_formula_without_a_value_is_not_lost_in_silence(workbook):
    with pytest.raises(ValueError, match=r"row 2: .*uncomputed formula"):
        bd.load(workbook(X=[[2.5], ["=1/3"], [0.5]]))
    with pytest.warns(UserWarning, match="has no value"):
        bd.load(workbook(X=[[2.5], [0.5], ["=1/3"]]))


@pytest.mark.parametrize("array", [R, C, C.astype(np.complex64), np.array([3, 1])])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_hdf5(tmp_path, read, pack, array):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["note"], file["run/X"] = "text", array
    content = pack((tmp_path / "a.h5").read_bytes())
    for key in ("", ":run/X", ":/run/X"):
        np.testing.assert_array_equal(read(content, key=key), array, strict=True)


def compound(array):
    return np.rec.fromarrays([array.real, array.imag], names="real,imag")


def test_matlab_stores_columns_first(tmp_path):
    path, sparse = tmp_path / "a.mat", scipy.sparse.csc_array(C)
    with h5py.File(path, "w", userblock_size=512) as file:
        file["X"], file["n"], file["note"] = compound(C.T), [[1.5], [2]], np.uint16([[104]])
        file["S/data"], file["S/ir"] = compound(sparse.data), sparse.indices
        file["S/jc"], file["S"].attrs["MATLAB_sparse"] = sparse.indptr, 2
        for name, item in file.items():
            item.attrs["MATLAB_class"] = np.bytes_("char" if name == "note" else "double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    np.testing.assert_array_equal(bd.load(path, name="X"), C)
    np.testing.assert_array_equal(bd.load(path, name="S"), C)
    np.testing.assert_array_equal(bd.load(path, name="n"), [1.5, 2])
    with pytest.raises(ValueError, match=r"several arrays \(S, X, n\)"):
        bd.load(path)


def test_a_file_that_matlab_wrote():
    path = Path(scipy.io.matlab.__file__).parent / "tests/data/testhdf5_7.4_GLNX86.mat"
    if not path.exists():
        pytest.skip("SciPy is installed without its test data")
    np.testing.assert_allclose(bd.load(path, square=False), [np.linspace(0, 2 * np.pi, 9)])


def test_octave_stores_columns_first(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["X/type"], file["X/value"] = np.bytes_("complex matrix"), compound(C.T)
        file["X"].attrs["OCTAVE_NEW_FORMAT"] = 1
    np.testing.assert_array_equal(bd.load(tmp_path / "a.h5", name="X"), C)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shape": (10**5, 10**5)}, "over the limit"),
        ({"shape": (2, 2, 2)}, "not one matrix"),
        ({"shape": (2,), "external": [("other.bin", 0, 16)]}, "stored in other files"),
    ],
)
def test_hdf5_refusals(tmp_path, options, message):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("X", dtype=float, **options)
    with pytest.raises(ValueError, match=message):
        bd.load(tmp_path / "a.h5")


def test_truncated_hdf5(tmp_path, read):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["X"] = R
    with pytest.raises(ValueError, match="damaged HDF5 file"):
        read((tmp_path / "a.h5").read_bytes()[:-20])
