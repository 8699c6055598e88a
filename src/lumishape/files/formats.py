"""Which format a file has, and what a damaged one is called."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lumishape.files.numpy_arrays import numpy_variables
from lumishape.files.text import wide_encoding
from lumishape.files.variables import Variable
from lumishape.runtime.checks import InputError

ARRAY_FORMATS = ("NumPy", "MATLAB", "MATLAB 7.3", "HDF5")
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "it is an old or encrypted Excel workbook; save it as plain .xlsx or CSV",
    b"Octave-1-": "it is in Octave's binary format; save it with -text or -v7",
    b"\x1f\x8b": "it is compressed with gzip; unpack it",
    b"PAR1\x15": "it is a Parquet file; save it as .npy or CSV",
}


@contextmanager
def reading(path: Path, what: str = "channel") -> Iterator[str]:
    """Yield the file's format, and turn whatever goes wrong in reading it into one line that names it."""
    kind = "data"
    try:
        kind = "folder" if path.is_dir() else file_format(path)
        yield kind
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (FileNotFoundError, PermissionError, NotADirectoryError) as error:
        raise InputError(f"cannot read the {what} file {path}: {error.strerror}") from None
    except MemoryError:
        raise InputError(f"{path}: it does not fit in memory; save fewer channels, and nothing else") from None
    except Exception as error:  # each parser has its own kinds for a damaged file
        if kind == "text":
            raise
        raise InputError(f"{path}: it is damaged or is not a valid {kind} file ({type(error).__name__})") from None


def file_format(path: Path) -> str:
    """Trust the content before the name."""
    if not path.is_file() and path.exists():
        return "text"  # a pipe can be read only once
    with path.open("rb") as file:
        head = file.read(1024)
    suffix = path.suffix.lower()
    if not head:
        raise InputError("it is empty")
    for start, cause in _REFUSED.items():
        if head.startswith(start):
            raise InputError(cause)
    if head[:1] == b"\x80" and head[1:2] in (b"\x02", b"\x03", b"\x04", b"\x05"):
        raise InputError("it is a pickle, and lumishape never unpickles; save it as .npy or CSV")
    if head.startswith(b"PK") and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
        if "[Content_Types].xml" not in names and not all(name.endswith(".npy") for name in names):
            raise InputError("it is an archive, but not .xlsx or .npz; unpack it, or export the table")
        return "xlsx" if "[Content_Types].xml" in names else "NumPy"
    if head.startswith(b"\x93NUMPY") or suffix in (".npy", ".npz"):
        return "NumPy"
    if b"\x89HDF" in (head[:4], head[512:516]):
        return "MATLAB 7.3" if head.startswith(b"MATLAB") else "HDF5"
    if head[:8] in (b"MATLAB 5", b"MATLAB 7") and b"MAT-file" in head[:24]:
        return "MATLAB"
    # Version 4 has no signature, but starts with small integers, and so with zeros side by side.
    if suffix == ".mat" and b"\0\0" in head[:20] and wide_encoding(head) != "utf-32":
        return "MATLAB"
    return "xlsx" if head.startswith(b"PK\x03\x04") else "text"


def file_variables(path: Path, kind: str, wanted: str | None) -> list[Variable]:
    """List the variables of a file in one of the ARRAY_FORMATS. SciPy and h5py are slow to import."""
    if kind == "NumPy":
        return numpy_variables(path)
    if kind == "MATLAB":
        from lumishape.files.matlab import matlab_variables

        return matlab_variables(path, wanted)
    from lumishape.files.hdf5 import hdf5_variables

    return hdf5_variables(path, from_matlab=kind != "HDF5")
