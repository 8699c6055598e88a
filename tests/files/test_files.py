import io
import pickle

import h5py
import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from lumishape import InputError, read_channel

H = np.array([[1.5e-6, 0.0, 2.25e-7], [3e-7, 4.5e-6, 1e-6]])
A, B = "1.5e-06,0,2.25e-07", "3e-07,4.5e-06,1e-06"


def read(tmp_path, content, name="my gains.CSV", **options):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_channel(path, **options)


@settings(max_examples=400)
@given(
    seed=st.integers(0, 10**6),
    mark=st.sampled_from([",", ", ", ";", "\t", " ", "|"]),
    encoding=st.sampled_from(["utf-8", "utf-32", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    header=st.sampled_from([None, "LED{}", "{}"]),
    labels=st.sampled_from([None, "Büro{}", "{}"]),
    above=st.sampled_from(["", "Gains of room 2", "# saved 2024-01-01, run 3", "Messung für Büro"]),
    comma=st.booleans(),
)
def test_tables_as_people_save_them(tmp_path_factory, seed, mark, encoding, newline, header, labels, above, comma):
    rng = np.random.default_rng(seed)
    matrix = rng.random(rng.integers(2, 6, 2)) * 1e-5
    matrix[0, 0] *= seed % 2
    rows = [
        [repr(value).replace(".", "," if comma and "," not in mark else ".") for value in row]
        for row in matrix.tolist()
    ]
    rows = [[labels.format(k), *row] for k, row in enumerate(rows)] if labels else rows
    if header:
        corner = ["user" if seed % 3 else ""] if labels else []
        rows.insert(0, corner + [header.format(n) for n in range(matrix.shape[1])])
    text = newline.join([above, *(mark.join(row) for row in rows)])
    assert np.array_equal(read(tmp_path_factory.mktemp("table"), text.encode(encoding)), matrix)


@settings(max_examples=400)
@given(st.text('0123456789.,;e-\t\n "#aN', max_size=40) | st.binary(max_size=40))
def test_any_bytes_give_a_finite_matrix_or_one_line(tmp_path_factory, content):
    try:
        matrix = read(tmp_path_factory.mktemp("table"), content)
    except InputError as error:
        assert "my gains.CSV" in str(error) and "\n" not in str(error)
    else:
        assert matrix.ndim == 2 and matrix.size and np.isfinite(matrix).all()


@pytest.mark.parametrize(
    "text",
    [
        f",0,1,2\n0,{A}\n1,{B}\n",
        f"   0  1  2\n0 {A.replace(',', ' ')}\n1 {B.replace(',', ' ')}\n",
        f"sep=,\n{A},\n,,,\n{B},\nmeasured by the lab\n",
        f"L1,L2,L3,user,note\n{A},a,checked\n{B},b,new lamp\n",
        f"Room,5\nUser 1,{A}\nUser 2,{B}\n",
        f"user,LED 1,LED 2,LED 3\n7,{A}\n12,{B}\n",
        '"1,5e-06","0","2,25e-07"\n"3e-07","4,5e-06","1e-06"\n',
        f"LED 1 LED 2 LED 3\n  {A.replace(',', '   ')}  # first\n{B.replace(',', ' ').replace('e', 'D')}\n",
    ],
)
def test_particular_tables(tmp_path, text):
    assert np.array_equal(read(tmp_path, text), H)


@pytest.mark.parametrize(
    ("text", "matrix"),
    [
        ("1", [[1]]),
        ("1,2\n3,4", [[1, 2], [3, 4]]),
        ("1,0\n0,1", [[1, 0], [0, 1]]),
        ("a, 0, 7e-6\nb, 0, 1e-7", [[0, 7e-6], [0, 1e-7]]),
        ("0.6,0.25,0.6\n0.4,0.3,0.1\n0.2,0.5,0.0008", [[0.6, 0.25, 0.6], [0.4, 0.3, 0.1], [0.2, 0.5, 0.0008]]),
        ("desk 1\t0\t0.5", [[0, 0.5]]),
        ("0,1e-6,2e-6", [[0, 1e-6, 2e-6]]),
    ],
)
def test_whole_numbers_can_be_gains(tmp_path, text, matrix):
    assert read(tmp_path, text).tolist() == matrix


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{A}\n{B}\n1e-6,2e-6\n", "line 3, column 3.*ragged"),
        (f"user,L1,L2,L3,L4\na,{A}\nb,{B}\n", "line 2, column 5: the cell is empty"),
        (f"north,south,east,west\n{A},\n{B},\n", "line 2, column 4: the cell is empty"),
        (f"a,{A}\nb;1e-6;2e-6;3e-6\n", "line 1, column 2"),
        (f"a,1e-6,2e-6,3e;-6\nb,{A}\n", "line 2, column 2"),
        ("a;;0\nb;0;0\nc;0;8e-7\n", "line 1, column 2: the cell is empty"),
        (f'a,"0,1e-6,2e-6\nb,{A}\n', "line 1, column 2"),
        ("missing 0\n0 8e-6\n", "line 1, column 1"),
        (f"{A}\n1e-6,,2e-6\n", "line 2, column 2: the cell is empty"),
        (f"{A}\n1e-6,NaN,2e-6\n", "line 2, column 2: 'NaN'"),
        (f"nan,nan,nan\n{A}\n", "line 1, column 1"),
        (f"#N/A,1e-6,2e-6\n{A}\n", "line 1, column 1"),
        (f"oops,1e-6,2e-6\n{A}\n", "line 1, column 1"),
        (f"{A}\nx,y,z\n", "line 2"),
        (f"{A}\n1e-6+2e-7i,0,0\n", "complex"),
        ("-58.2,-61\n-70,-55.5\n", "look like dB"),
        ("1,5e-06\n2,5e-06\n", "decimal comma"),
        ("1,5;2.5\n3,5;4,5\n", "mixes decimal marks"),
        ("1,0.5\n2,0.25\n", "channel.labels"),
        (f"0.5,1.5,2.5\n{A}\n", "channel.header"),
        (f"a,{A}\nTotal,{B}\n", "summary"),
        (f"LED1,{A}\nLED2,{B}\n", "channel.transpose"),
        ("1e-6,2e-6,1\n3e-6,0,2\n", r"column 3 \(1, 2\)"),
        (f"LED,user1,user2,user3\n1,{A}\n2,{B}\n", "named after users.*channel.transpose"),
        (f"L1,L2,L3,L4\n{A},off\n{B},off\n", "line 2, column 4: 'off'"),
        ("only words\n", "no table"),
        ("", "empty"),
        (pickle.dumps(H), "never unpickles"),
    ],
)
def test_doubtful_tables_are_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"my gains.CSV: .*{cause}"):
        read(tmp_path, text)


def test_a_gain_of_zero_in_db(tmp_path):
    np.testing.assert_allclose(read(tmp_path, "-60,-Inf\n-70,-50", unit="db"), [[1e-6, 0], [1e-7, 1e-5]])
    np.save(tmp_path / "gains.npy", [[-60, -np.inf]])
    np.testing.assert_allclose(read_channel(tmp_path / "gains.npy", unit="db"), [[1e-6, 0]])
    np.testing.assert_allclose(read(tmp_path, "-10.0,0.0\n-20.0,-10.0", unit="db"), [[0.1, 1], [0.01, 0.1]])
    for text, cause in (
        ("-60,-55\n-70,0", "user 2, LED 2: 0 dB is far above"),
        ("room,L1,L2\n101,-60.1,-57.2\n205,-67.2,-60.3", r"column 1 \('room'\)"),
        ("room,north,south\n101,-60.1,-57.2\n205,-67.2,-60.3", "user 1, LED 1: 101 dB"),
        (f"{A}\n{B}", "look like linear gains"),
    ):
        with pytest.raises(InputError, match=cause):
            read(tmp_path, text, unit="db")
    assert read(tmp_path, "room,L1\n101,-60.0\n205,-50.0", unit="db", labels=True).shape == (2, 1)


def test_options_never_cost_gains(tmp_path):
    for option in ("header", "labels"):
        with pytest.raises(InputError, match=f"channel.{option}=true would drop"):
            read(tmp_path, f"user,L1,L2,L3\na,{A}\nb,{B}\n", **{option: True})
    assert np.array_equal(read(tmp_path, f"L1,L2,L3,x\n{A},0.5\n{B},2\n", leds=[1, 2, 3]), H)


def test_options(tmp_path):
    assert np.array_equal(
        read(tmp_path, f"{A}\n{B}", transpose=True, users=[3, 1], leds=[2], scale=2), 2 * H.T[[2, 0]][:, [1]]
    )
    np.testing.assert_allclose(read(tmp_path, "-60,-50", unit="db"), [[1e-6, 1e-5]])
    assert read(tmp_path, "1,0.5\n2,0.25\n", labels=True).tolist() == [[0.5], [0.25]]
    assert read(tmp_path, "3.5\n1,5e-06\n", skip_rows=1, delimiter="semicolon").tolist() == [[1.5e-6]]
    with pytest.raises(InputError, match="from 1 to 2"):
        read(tmp_path, f"{A}\n{B}", users=[0])


def saved(save, *args, **kwargs):
    file = io.BytesIO()
    save(file, *args, **kwargs)
    return file.getvalue()


def matlab_73(file, variables):
    with h5py.File(file, "w", userblock_size=512) as store:
        for name, value in variables.items():
            store.create_dataset(name, data=value.T).attrs["MATLAB_class"] = np.bytes_("double")
    file.seek(0)
    file.write(b"MATLAB 7.3 MAT-file")


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("h.NPZ", lambda file, variables: np.savez(file, **variables)),
        ("h.mat", savemat),
        ("h.MAT", matlab_73),
    ],
)
def test_array_files(tmp_path, name, save):
    assert np.array_equal(read(tmp_path, saved(save, {"H": H, "area": np.ones((1, 1))}), name), H)
    two = saved(save, {"gains": H, "positions": np.ones((2, 3))})
    assert np.array_equal(read(tmp_path, two, name, variable="gains"), H)
    for content, options, cause in [
        (two, {}, "several variables"),
        (two, {"variable": "gain"}, "did you mean gains"),
        (two[: len(two) // 2], {}, "damaged"),
        (saved(save, {"H": H + 1j}), {}, "complex"),
        (saved(save, {"H": np.where(H > 0, H, np.nan)}), {}, "row 1, column 2"),
    ]:
        with pytest.raises(InputError, match=cause):
            read(tmp_path, content, name, **options)


def test_npy_is_never_unpickled(tmp_path):
    assert np.array_equal(read(tmp_path, saved(np.save, np.asfortranarray(H)), "h.npy"), H)
    with pytest.raises(InputError, match="never unpickles"):
        read(tmp_path, saved(np.save, H.astype(object)), "h.npy")


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Gains"], [], [None, 0, 1, 2], [0, *H[0]], [1, *H[1]]):
        book.active.append(row)
    assert np.array_equal(read(tmp_path, saved(book.save), "h.XLSX"), H)
    book.create_sheet("more").append([1e-6, "=A1*2"])
    assert np.array_equal(read(tmp_path, saved(book.save), "h.xlsx", sheet="Sheet"), H)
    for options, cause in (({}, "several sheets"), ({"sheet": "more"}, "row 1, column 2.*never computed")):
        with pytest.raises(InputError, match=cause):
            read(tmp_path, saved(book.save), "h.xlsx", **options)


def test_impulse_response_folders_sort_as_numbers(tmp_path):
    for led, user in np.ndindex(11, 2):
        folder = tmp_path / f"{('S', 's', 'LED')[led % 3]}{led + 1}" / f"{'Dd'[user]}{user + 1}"
        folder.mkdir(parents=True)
        savemat(folder / "Run1.mat", {"averun1": np.arange(3), "averun2": np.array([led, 0.5, 100 * user]) * 1e-8})
    np.testing.assert_allclose(read_channel(tmp_path), (np.arange(11) + np.array([[0.5], [100.5]])) * 1e-8)
    (tmp_path / "S4/d2/Run1.mat").unlink()
    with pytest.raises(InputError, match=r"S4/D2/Run1\.mat is missing"):
        read_channel(tmp_path)


def test_distributed_impulse_responses_give_their_dc_gains(shared):
    expected = np.loadtxt(shared / "channels/conference_room.csv", delimiter=",")
    np.testing.assert_allclose(read_channel(shared / "channels/conference_room_cirs"), expected, rtol=1e-6)
