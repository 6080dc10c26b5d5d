"""Spreadsheets and HDF5, written by other libraries."""

import gzip
import io
import struct
import subprocess
import sys
import zipfile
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


@pytest.mark.parametrize("labels", [["#1", "#2", "ref"], ["50% arm", "% tap", "a // b"], "sip"])
def test_no_cell_is_a_comment(workbook, labels):
    path = workbook(X=[["mode", "n"], *zip(labels, [2, 3, 4], strict=True)])
    np.testing.assert_array_equal(bd.load(path), [2, 3, 4])


def test_a_stray_cell_is_refused_before_the_sheet_is_loaded(workbook):
    book = openpyxl.load_workbook(path := workbook(X=R.tolist(), Y=R.tolist()))
    book["X"]["XFD1048576"] = "stray"
    book["Y"]["XFD1048576"].number_format = "0.0"  # a format alone costs nothing
    book.save(path)
    for name in ("X", None):
        with pytest.raises(
            ValueError, match=r"'X': 5 filled cells .* 1,000,000 cells.* row 1048576"
        ):
            bd.load(path, name=name)
    np.testing.assert_array_equal(bd.load(path, name="Y"), R)


@pytest.mark.parametrize(("rows", "message"), [(1000, "empty"), (1001, "the limit for a mostly")])
def test_the_limit_of_a_mostly_empty_sheet(workbook, rows, message):
    book = openpyxl.load_workbook(path := workbook(X=[[2.5]]))
    book["X"].cell(rows, 1000, 1.5)
    book.save(path)
    with pytest.raises(ValueError, match=message) as error:
        bd.load(path)
    assert ("stray" in str(error.value)) == (rows > 1000)


def archive(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as file:
        for name, content in members.items():
            file.writestr(name, content)
    return buffer.getvalue()


def ods(gap):
    cell = '<table:table-cell office:value-type="float" office:value="1.5"/>'
    blank = '<table:table-cell table:number-columns-repeated="10000"/>'
    empty = f'<table:table-row table:number-rows-repeated="100000">{blank}</table:table-row>'
    content = (
        '<office:document-content xmlns:office="o" xmlns:table="t"><office:body>'
        '<office:spreadsheet><table:table table:name="X">'
        f"<table:table-row>{cell}{blank}</table:table-row>{empty * gap}"
        f"<table:table-row>{blank * gap}{cell}</table:table-row>{empty}"
        "</table:table></office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return archive({"mimetype": kind, "META-INF/manifest.xml": "<a/>", "content.xml": content})


def test_stray_cells_in_other_workbook_formats(read):
    np.testing.assert_array_equal(read(ods(gap=False)), [1.5, 1.5])
    records = (struct.pack("<BBI BBIId", 0, 4, i, 5, 16, i, 0, 1.5) for i in (0, 10_000))
    xlsb = archive({"xl/worksheets/sheet1.bin": b"\x91\x01\x00" + b"".join(records)})
    for content, size in ((ods(gap=True), "100,002 × 10,001"), (xlsb, "10,001 × 10,001")):
        with pytest.raises(ValueError, match=f"2 filled cells spread over {size}"):
            read(content)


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


@pytest.mark.parametrize("text", [str, np.bytes_])
def test_hdf5_units_are_refused(tmp_path, text):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for unit in ("Photons", "dB"):
            file.create_dataset(unit, data=[2, 3]).attrs["units"] = text(unit)
    np.testing.assert_array_equal(bd.load(tmp_path / "a.h5", name="Photons"), [2, 3])
    with pytest.raises(ValueError, match="has the unit dB"):
        bd.load(tmp_path / "a.h5", name="dB")


def test_hdf5_links_are_followed_within_the_file(tmp_path):
    path = tmp_path / "a.h5"
    with h5py.File(path, "w") as file:
        file["run/X"] = R
        file["z"], file["twin"] = file["run/X"], file["run"]
        file["latest"], file["run/near"] = h5py.SoftLink("/run"), h5py.SoftLink("X")
        file["loop"], file["lost"] = h5py.SoftLink("/loop"), h5py.SoftLink("/nothing")
        file["far"], file["via"] = h5py.ExternalLink("b.h5", "/"), h5py.SoftLink("/far/X")
    for name in (None, "z", "twin/X", "/latest/X", "latest/near"):
        np.testing.assert_array_equal(bd.load(path, name=name), R)
    for name in ("loop", "lost", "latest", "z/X"):
        with pytest.raises(ValueError, match="no array called"):
            bd.load(path, name=name)
    with pytest.raises(ValueError, match=r"link to the file b\.h5, which is not opened"):
        bd.load(path, name="via")


@pytest.mark.parametrize("attribute", ["_FillValue", "missing_value"])
@pytest.mark.parametrize(("fill", "dtype"), [(9.97e36, "f4"), (np.nan, "f8"), (-999, "i2")])
def test_hdf5_missing_entries_are_refused(tmp_path, attribute, fill, dtype):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for name, entry in (("whole", 3), ("n", fill)):
            file.create_dataset(name, data=np.array([2, entry], dtype)).attrs[attribute] = [fill]
    np.testing.assert_array_equal(bd.load(tmp_path / "a.h5", name="whole"), [2, 3])
    with pytest.raises(ValueError, match=rf"/n\[1\] is missing: it equals the {attribute}"):
        bd.load(tmp_path / "a.h5", name="n")


def test_hdf5_that_needs_a_filter_is_not_called_damaged(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        X = file.create_dataset("X", (2,), float, compression=511, allow_unknown_filter=True)
        X.id.write_direct_chunk((0,), b"packed")
    with pytest.raises(ValueError, match=r"h5: /X needs the HDF5 filter 511"):
        bd.load(tmp_path / "a.h5")


def test_locked_hdf5_is_not_called_damaged(tmp_path, monkeypatch):
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    script = "import h5py, sys; f = h5py.File(sys.argv[1], 'w'); f.flush(); print(); input()"
    command = [sys.executable, "-uc", script, tmp_path / "a.h5"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        with pytest.raises(ValueError, match="h5: it is locked by a program"):
            bd.load(tmp_path / "a.h5")
        writer.communicate(b"\n")


def test_truncated_hdf5(tmp_path, read):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["X"] = R
    with pytest.raises(ValueError, match="damaged HDF5 file"):
        read((tmp_path / "a.h5").read_bytes()[:-20])
