"""Tells a file's format by its content, and turns any failure to read it into one line that names it."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lumishape.files.array_files import hdf5_variables, matlab_variables, numpy_variables
from lumishape.files.request import Request
from lumishape.files.rows import Lines, Row, delimiter_of, open_text, sheet_rows, split_lines, tidied
from lumishape.runtime.checks import InputError

ARRAY_READERS = {"NumPy": numpy_variables, "MATLAB": matlab_variables, "HDF5": hdf5_variables}
_LARGEST_TEXT = 2**24  # characters; the largest channel takes half a megabyte
_REFUSED = {
    (b"\xd0\xcf\x11\xe0",): "it is an old or encrypted Excel workbook; save it as plain .xlsx or CSV",
    (b"Octave-1-",): "it is in Octave's binary format; save it with -text or -v7",
    (b"\x1f\x8b",): "it is compressed with gzip; unpack it",
    (b"PAR1\x15",): "it is a Parquet file; save it as .npy or CSV",
    (
        b"\x80\2",
        b"\x80\3",
        b"\x80\4",
        b"\x80\5",
    ): "it is a pickle, and lumishape never unpickles; save it as .npy or CSV",
}


@contextmanager
def reading(path: Path, what: str = "channel") -> Iterator[str]:
    """Yield the file's format: "folder", "text", "xlsx" or one of the ARRAY_READERS."""
    kind = "data"
    try:
        kind = "folder" if path.is_dir() else _format_of(path)
        yield kind
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (FileNotFoundError, PermissionError, NotADirectoryError) as error:
        raise InputError(f"cannot read the {what} file {path}: {error.strerror}") from None
    except MemoryError:
        raise InputError(f"{path}: it does not fit in memory; save less in it") from None
    except Exception as error:  # each library has its own kinds for a damaged file
        raise InputError(f"{path}: it is damaged or is not a valid {kind} file ({type(error).__name__})") from None


def _format_of(path: Path) -> str:
    if not path.is_file() and path.exists():
        return "text"  # a pipe can be read only once
    with path.open("rb") as file:
        head = file.read(1024)
    if not head:
        raise InputError("it is empty")
    for starts, cause in _REFUSED.items():
        if head.startswith(starts):
            raise InputError(cause)
    if head.startswith(b"PK\3\4"):
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
        if "[Content_Types].xml" in names:
            return "xlsx"
        if not all(name.endswith(".npy") for name in names):
            raise InputError("it is an archive, but not .xlsx or .npz; unpack it, or export the table")
    if head.startswith((b"\x93NUMPY", b"PK\3\4")):
        return "NumPy"
    if b"\x89HDF" in (head[:4], head[512:516]):
        return "HDF5"
    # Version 4 has no signature, but starts with small integers, and so with zeros side by side.
    is_version_4 = path.suffix.lower() == ".mat" and b"\0\0" in head[:20]
    return "MATLAB" if is_version_4 or (head.startswith(b"MATLAB") and b"MAT-file" in head[:24]) else "text"


def text_lines(path: Path, request: Request) -> Lines:
    with open_text(path) as file:
        text = file.read(_LARGEST_TEXT + 1)
    if len(text) > _LARGEST_TEXT:
        raise InputError("it is larger than 16 MB, far more than such a table needs")
    return tidied(text.split("\n")[request.skip_rows :], request.skip_rows + 1)


def table_rows(path: Path, kind: str, request: Request) -> list[Row]:
    """Return the rows of a workbook or of a text table."""
    if kind == "xlsx":
        return sheet_rows(path, request)
    lines = text_lines(path, request)
    return split_lines(lines, delimiter_of(lines, request))
