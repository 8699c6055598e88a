import json
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat
from scipy.sparse import csc_array

from lumishape.files.channels import read_channel
from lumishape.runtime.checks import InputError

SAVED = Path(__file__).parents[1] / "fixtures/channel_files"
G = np.array([[1.1e-6, 2e-7, 0], [3e-7, 2.5e-6, 1e-6]])
ROWS = "1.1e-6 2e-7 0\n3e-7 2.5e-6 1e-6\n"
OCTAVE = f"# name: H\n# type: matrix\n# rows: 2\n# columns: 3\n{ROWS}\n"
DISPLAY = """>> H

H =

   1.0e-05 *

  Columns 1 through 2

    0.1100    0.0200
    0.0300    0.2500

  Column 3

         0
    0.1000
"""


def pasted(folder, text, **options):
    (folder / "pasted.txt").write_text(text, encoding="utf-8")
    return read_channel(folder / "pasted.txt", **options)


@pytest.mark.parametrize(
    "text",
    [
        DISPLAY,
        DISPLAY.replace("1 through 2", "1 and 2:").replace("1.0e-05 *", "1.0000e-05  *"),
        f"H =\n  2×3 single matrix\n{ROWS}",
        "% gains\nclear; K = 2;\nH = 10^-6 * [1.1, 0.2, ...\n 0; 0.3, 2.5, 1]; % measured",
        "H = [1.1 0.3; 0.2 2.5; 0 1]' / 1e6;",
        str(G),
        f"Gains at 0.7-A:\n{G}",
        f"Gains at 0.7-A: {G!r}",
        f"Gains at 0.7 A, room 2\n{G}",
        f">>> G\n{G!r}",
        repr(G.astype(np.float32)),
        str(G + 0j),
        f"H = np.array({G.T.tolist()}).T",
        "\n".join(map(str, G)),
        json.dumps({"room": {"H": G.tolist()}, "snr": 60, "users": ["a", "b"]}, indent=1),
        json.dumps([{"user": k, "led": n, "gain": G[k, n]} for k, n in np.ndindex(2, 3)]),
        "\n".join(json.dumps({"led": n, "user": k, "h": G[k, n]}) for k, n in np.ndindex(2, 3)),
        json.dumps({f"LED{n + 1}": dict(enumerate(G[:, n])) for n in range(3)}),
        json.dumps({"user1": list(G[0]), "user2": list(G[1])}),
        f"# Created by Octave\n# name: note\n# type: string\n# elements: 1\n# length: 3\n1 2\n\n{OCTAVE}",
        f"# name: room\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 1\n{OCTAVE}",
        "# name: H\n# type: float matrix\n# ndims: 2\n 2 3\n1.1e-6\n3e-7\n2e-7\n2.5e-6\n0\n1e-6",
        "# name: H\n# type: sparse matrix\n# nnz: 5\n# rows: 2\n# columns: 3\n"
        "1 1 1.1e-6\n2 1 3e-7\n1 2 2e-7\n2 2 2.5e-6\n2 3 1e-6",
    ],
)
def test_printed_matrices(tmp_path, text):
    assert np.array_equal(pasted(tmp_path, text), G)


def test_numpy_wraps_long_rows(tmp_path):
    wide = np.arange(1, 25).reshape(2, 12) / 7e6
    np.testing.assert_allclose(pasted(tmp_path, str(wide)), wide, rtol=1e-8)
    with pytest.raises(InputError, match="one wrapped row"):
        pasted(tmp_path, str(wide[0]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (str(np.ones((40, 40))), "not printed"),
        ("H = [1 2; 3 4] + 1", "expression"),
        ("H = gain * [1 2; 3 4]", "expression"),
        ("H = [1 2; 3 4]\n * 2", "line 2"),
        ("H = [1 2; 3 4];\nH = H * 2;", "more than once"),
        ("H = [1 2; 3 4];\nH(1,2) = 0;", "line 2"),
        ("H = [1 - 2; 3 4 5]", "'-' is not a number"),
        ("H = [1 2; 3]", "ragged"),
        ("H = [1 2\n3 4", "never closed"),
        (DISPLAY.replace("Column 3", "Column 4"), "whole display"),
        ("[[1, null], [3, 4]]", "row 1, column 2"),
        ("[[true, false], [1, 0]]", "not a rectangular list of numbers"),
        ('{"H": [[1, 2]], "H": [[3, 4]]}', "twice"),
        ('{"H": [[1, 2]], "scale": 2e-6}', "channel.scale=2e-06"),
        (OCTAVE[:-7], "5 numbers where its header promises 6"),
        (f"# name: C\n# type: cell\n# rows: 1\n# columns: 1\n{OCTAVE}", "C is a cell"),
        ("# name: seen\n# type: bool matrix\n# ndims: 2\n 1 2\n1\n0", "not a numeric matrix"),
    ],
)
def test_doubtful_text_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        pasted(tmp_path, text)


@pytest.mark.parametrize(
    "text", [f"{DISPLAY}\nG =\n 1 2\n", f"G =\n 1 2\nH =\n{ROWS}", OCTAVE + OCTAVE.replace("name: H", "name: G")]
)
def test_several_matrices_need_a_name(tmp_path, text):
    with pytest.raises(InputError, match=r"channel\.variable"):
        pasted(tmp_path, text)
    assert np.array_equal(pasted(tmp_path, text, variable="H"), G)


PIECES = [*"[][];,{}()'*\n\n  ", "H =", "1", "2.5e-6", '"a":', "...", "Column 1", "user", "led", "Total", "#", OCTAVE]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=14).map("".join))
def test_any_text_gives_a_matrix_or_one_line(tmp_path_factory, text):
    try:
        assert pasted(tmp_path_factory.getbasetemp(), text).ndim == 2
    except InputError as error:
        assert "\n" not in str(error)


@pytest.mark.parametrize(
    ("name", "cause", "options", "shape"),
    [
        ("octave_two_variables.mat", "channel.variable", {"variable": "H"}, (2, 2)),
        ("cell_H_and_room.mat", "H is a cell.*channel.variable=room", {"variable": "room"}, (1, 3)),
        ("samples_1x4x5.mat", "3 axes.*channel.transpose=false", {"transpose": False}, (4, 5)),
    ],
)
def test_doubtful_variables_and_their_remedies(name, cause, options, shape):
    with pytest.raises(InputError, match=cause):
        read_channel(SAVED / name)
    assert read_channel(SAVED / name, **options).shape == shape


def test_matlab_objects_are_not_gains():
    with pytest.raises(InputError, match=r"table2array\(T\)"):
        read_channel(SAVED / "table_only.mat")
    expected = [[1.1e-6, 2.4e-6, 7e-7], [3e-7, 0, 2.5e-6]]
    np.testing.assert_allclose(read_channel(SAVED / "matrix_and_string.mat"), expected)


def test_plain_hdf5_keeps_its_axes():
    with h5py.File(SAVED / "h5py_written.mat") as file:
        assert np.array_equal(read_channel(SAVED / "h5py_written.mat"), file["H"][()])


def test_only_the_variable_asked_for_is_loaded():
    tracemalloc.start()
    H = read_channel(SAVED / "workspace_with_sparse.mat", variable="H")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert H.shape == (2, 4) and peak < 10**7
    with pytest.raises(InputError, match="30000, 30000"):
        read_channel(SAVED / "workspace_with_sparse.mat", variable="A")


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"G": G, "note": "text"}, {"format": "4"}),
        ({"G": G, "seen": G > 0, "names": np.array(["a", "bc"], dtype=object)}, {"do_compression": True}),
        ({"room": {"G": csc_array(G), "seen": G > 0, "name": "office", "height": 3}}, {}),
    ],
)
def test_the_one_numeric_matrix_is_found(tmp_path, variables, options):
    savemat(tmp_path / "h.mat", variables, **options)
    assert np.array_equal(read_channel(tmp_path / "h.mat"), G)


def test_a_cell_in_version_7_3(tmp_path):
    with h5py.File(tmp_path / "h.mat", "w") as file:
        file["H"] = np.array([[file.create_dataset("#refs#/a", data=G.T).ref]], dtype=h5py.ref_dtype)
        file["H"].attrs["MATLAB_class"] = np.bytes_("cell")
        file["room"] = [[5.0], [5.0], [3.0]]
    with pytest.raises(InputError, match="H is a cell"):
        read_channel(tmp_path / "h.mat")
