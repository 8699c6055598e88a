import tracemalloc
from itertools import permutations

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from lumishape.files.samples import read_samples
from lumishape.runtime.checks import InputError

DRAWS = np.random.default_rng(0).random((5, 2, 3)) * 1e-6
DRAWS[1, 0] = 0


def store(path, array):
    if path.suffix == ".npy":
        np.save(path, array)
    elif path.suffix == ".npz":
        np.savez_compressed(path, draws=array, nominal=DRAWS[0])
    elif path.stem == "v5":
        savemat(path, {"draws": array, "snr": 60})
    else:
        with h5py.File(path, "w") as file:
            file.create_dataset("draws", data=array.T).attrs["MATLAB_class"] = np.bytes_("double")
    return path


def long_lines(draws):
    return [f"{d},{k + 1},{n + 1},{draws[d, k, n]:.17g}" for d, k, n in np.ndindex(draws.shape)]


def long_file(folder, lines, encoding="utf-8"):
    (folder / "draws.csv").write_text("\n".join(lines), encoding=encoding)
    return folder / "draws.csv"


@pytest.mark.parametrize("name", ["h.npy", "h.npz", "v5.mat", "v73.mat"])
@pytest.mark.parametrize("axes", ["".join(order) for order in permutations("dkn")])
def test_every_order_of_axes(tmp_path, name, axes):
    path = store(tmp_path / name, np.einsum(f"dkn->{axes}", DRAWS.astype(np.float32)))
    for samples in (read_samples(path, (2, 3)), read_samples(path, (None, None), axes=axes)):
        assert samples.dtype == np.float32 and np.array_equal(samples, DRAWS.astype(np.float32))


def test_open_orders_need_axes(tmp_path):
    path = store(tmp_path / "h.npy", DRAWS[:3])
    for shape in ((2, 3), (2, None)):
        with pytest.raises(InputError, match=r"set method\.axes to DKN or NKD"):
            read_samples(path, shape, setting="method")
        assert np.array_equal(read_samples(path, shape, axes="DKN"), DRAWS[:3])


@pytest.mark.parametrize("name", ["v5.mat", "v73.mat"])
def test_matlab_drops_a_last_axis_of_one(tmp_path, name):
    assert np.array_equal(read_samples(store(tmp_path / name, DRAWS[0]), (2, 3)), DRAWS[:1])
    assert np.array_equal(read_samples(store(tmp_path / name, DRAWS[..., 0]), (2, 1)), DRAWS[..., :1])


@pytest.mark.parametrize(
    ("array", "options", "cause"),
    [
        (np.where(DRAWS > 0, DRAWS, np.nan), {}, "draw 2, user 1, LED 1: nan"),
        (np.where(DRAWS > 0, DRAWS, np.inf).T, {}, "draw 2, user 1, LED 1: inf"),
        (DRAWS + 1j, {}, "draw 1, user 1, LED 1.*complex"),
        (DRAWS - 60, {}, "look like dB"),
        (DRAWS[0], {}, "three axes"),
        (DRAWS[:0], {}, "three axes"),
        (DRAWS[:, :1], {}, "expected 2 users and 3 LEDs"),
        (DRAWS, {"axes": "KND"}, "error.axes to DKN"),
        (DRAWS, {"axes": "DKK"}, "error.axes must"),
        (DRAWS, {"variable": "H"}, "error.variable does not apply"),
    ],
)
def test_bad_arrays(tmp_path, array, options, cause):
    with pytest.raises(InputError, match=cause):
        read_samples(store(tmp_path / "h.npy", array), (2, 3), **options)


def test_several_sets_need_a_name(tmp_path):
    np.savez(tmp_path / "h.npz", train=2 * DRAWS, test=DRAWS)
    with pytest.raises(InputError, match=r"error\.variable"):
        read_samples(tmp_path / "h.npz", (2, 3))
    assert np.array_equal(read_samples(tmp_path / "h.npz", (2, 3), variable="test"), DRAWS)


@pytest.mark.parametrize(("mark", "encoding"), [(",", "utf-8-sig"), (";", "cp1252"), ("\t", "utf-16"), (" ", "utf-8")])
@pytest.mark.parametrize("end", ["", "# done"])
def test_long_tables_keep_the_files_order_of_samples(tmp_path, mark, encoding, end):
    rows = [("Gain", "LED", "time", "user")]
    for n, k, d in np.ndindex(3, 2, 5):
        gain = f"{DRAWS[d, k, 2 - n]:.17g}".replace(".", "," if mark == ";" else ".")
        rows.append((gain, f"LED{10 - n}", str(9 - d), ("Tür", "Sofa")[k]))
    path = long_file(tmp_path, ["Walk 3", *map(mark.join, rows), end], encoding)
    assert np.array_equal(read_samples(path, (None, None)), DRAWS)


@pytest.mark.parametrize(
    ("last", "cause"),
    [
        ("", "sample '4', user '2', LED '3' has no gain"),
        ("0,1,1,1e-6", "sample '0', user '1', LED '1' has two gains"),
        ("4,2,3,nan", "line 31, column 4: 'nan'"),
        ("4,2,3,1e-6+1e-7j", "line 31, column 4.*complex"),
        ("4,2,3,1,5e-6", "line 31 has 5 cells"),
        ("4,NaN,3,1e-6", "line 31 does not name its 'user'"),
        (",2,3,1e-6", "line 31 does not name its 'sample'"),
    ],
)
def test_bad_long_tables(tmp_path, last, cause):
    with pytest.raises(InputError, match=cause):
        read_samples(long_file(tmp_path, ["sample,user,led,gain", *long_lines(DRAWS)[:-1], last]), (2, 3))


def test_a_long_table_checks_its_settings(tmp_path):
    path = long_file(tmp_path, ["draw,user,led,gain", *long_lines(DRAWS)])
    with pytest.raises(InputError, match="2 users and 3 LEDs, where 3 users are expected"):
        read_samples(path, (3, None))
    with pytest.raises(InputError, match=r"error\.axes does not apply"):
        read_samples(path, (2, 3), axes="DKN")


def test_memory_stays_near_the_files_size(tmp_path):
    many = np.random.default_rng(1).random((20_000, 2, 3))
    files = (store(tmp_path / "h.npy", many.T), 1.2), (long_file(tmp_path, ["t,k,n,h", *long_lines(many)]), 3)
    for path, most in files:
        tracemalloc.start()
        samples = read_samples(path, (2, 3))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert np.array_equal(samples, many) and peak < most * path.stat().st_size


NAMES = ["RSS1", "RSS2", "RSS3", "RSS4", "RSS5", "RSS6"]


def wide_rows(mark=","):
    rows = [[f"12:00:0{d}", f"{100 + d}", *(f"{gain:.17g}" for gain in H.flat), "1.5"] for d, H in enumerate(DRAWS)]
    return [mark.join(row).replace(".", "," if mark == ";" else ".") for row in rows]


@pytest.mark.parametrize(("mark", "encoding"), [(",", "utf-8-sig"), (";", "cp1252"), ("\t", "utf-16"), (" ", "utf-8")])
def test_a_row_per_sample_is_read_by_name_or_number(tmp_path, mark, encoding):
    header = mark.join(["clock", "timestamp", *NAMES, "x"])
    for top, columns in (([header], NAMES), (["Walk 3", f"# {header}"], [3, *NAMES[1:]]), ([], range(3, 9))):
        path = long_file(tmp_path, [*top, *wide_rows(mark)], encoding)
        assert np.array_equal(read_samples(path, (2, 3), columns=list(columns)), DRAWS)
    assert np.array_equal(read_samples(path, (1, 2), columns=[5, 3]), DRAWS[:, :1, ::-2])


@pytest.mark.parametrize("name", ["h.npy", "v5.mat", "v73.mat"])
def test_a_matrix_with_a_row_per_sample_is_read_by_number(tmp_path, name):
    path = store(tmp_path / name, np.column_stack([np.arange(5), DRAWS.reshape(5, 6), np.full(5, np.nan)]))
    assert np.array_equal(read_samples(path, (2, 3), columns=[2, 3, 4, 5, 6, 7]), DRAWS)
    with pytest.raises(InputError, match="no names"):
        read_samples(path, (2, 3), columns=NAMES)


@pytest.mark.parametrize(
    ("last", "columns", "cause"),
    [
        ([], None, "list its columns of gains in error.columns"),
        ([], NAMES[:5], "lists 5 columns, but 2 users and 3 LEDs"),
        ([], ["RSS_1", *NAMES[1:]], "did you mean RSS1"),
        ([], [10, *NAMES[1:]], "from 1 to 9"),
        ([], [4, *NAMES[1:]], "one column twice"),
        (["a,1,1,1,nan,1,1,1,1"], NAMES, "line 7, column 5"),
        (["a,1,1,1,1,1,1,1"], NAMES, "line 7 has 8 cells"),
    ],
)
def test_bad_rows_of_samples(tmp_path, last, columns, cause):
    path = long_file(tmp_path, [",".join(["clock", "timestamp", *NAMES, "x"]), *wide_rows(), *last])
    with pytest.raises(InputError, match=cause):
        read_samples(path, (2, 3), columns=columns)
