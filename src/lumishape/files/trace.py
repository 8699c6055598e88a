"""Reads one channel of an oscilloscope's trace, and its sample rate."""

import os
import re
from dataclasses import replace
from itertools import dropwhile
from pathlib import Path

import numpy as np

from lumishape.files.formats import ARRAY_READERS, reading
from lumishape.files.request import Request
from lumishape.files.table import LongText, column_indices
from lumishape.files.variables import array_columns
from lumishape.runtime.checks import Array, InputError

MAX_SAMPLES = 20_000_000
_PEEK = 200  # values that tell a column of times or of sample numbers
_SECONDS = {"m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12}
_PREFIX_OF_SECONDS = re.compile(r"(?<![a-z])([munp]|[^\0-\x7f（［])s(?![a-z])")
_AGREEMENT = 0.01  # between a time column and a sample rate that is given too


def read_trace(
    path: str | os.PathLike[str], column: int | str | None = None, sample_rate: float | None = None
) -> tuple[Array, float]:
    """Return the samples, and their number per second. `column` picks the channel, by name or from 1."""
    path = Path(path).expanduser()
    request = Request(group="capture")
    with reading(path, "capture") as kind:
        if kind in ARRAY_READERS:
            names, values_of = array_columns(ARRAY_READERS[kind](path, None), request, MAX_SAMPLES)
            headings = dict(enumerate(names))
            heads = {each: values_of(each)[:_PEEK].copy() for each in headings}
            chosen = _chosen(heads, headings, names, column)
            samples, *times = map(values_of, chosen)
        elif kind == "text":
            text = _long_text(path, request)
            table = text.table
            headings = {each: table.heading(each) for each in table.columns}
            heads = {each: np.array([row.numbers.get(each, np.nan) for row in table.rows]) for each in headings}
            chosen = _chosen(heads, headings, table.names, column)
            samples, *times = np.concatenate([values for values, _ in text.pieces(chosen)]).T
        else:
            raise InputError(f"a trace is read from a text table, .npy, .npz, .mat or HDF5, and not from {kind}")
        if times:
            return samples, _rate_of(times[0], headings[chosen[1]], sample_rate)
        if sample_rate is None:
            raise InputError("it has no column of times; give its samples per second as capture.sample_rate")
        return samples, sample_rate


def _long_text(path: Path, request: Request) -> LongText:
    """A trace may start anywhere, so lines of settings that look like damaged rows need not be refused."""
    text = LongText(path, request)
    table = text.table
    rows = list(dropwhile(lambda row: not set(table.columns) <= row.numbers.keys(), table.rows))
    text.table = replace(table, rows=rows)
    if (count := text.estimated_rows()) > MAX_SAMPLES * 1.1:
        raise InputError(f"it holds about {count:.2g} samples, and the limit is {MAX_SAMPLES:,}; save a shorter trace")
    return text


def _chosen(heads: dict[int, Array], headings: dict[int, str], names: list[str], column: int | str | None) -> list[int]:
    """Return the column of the samples, and then that of their times if there is one."""
    steps = {each: np.diff(head) for each, head in heads.items()}
    counters = [each for each in heads if (steps[each] == 1).all() and not _PREFIX_OF_SECONDS.search(headings[each])]
    times = [each for each in heads if each not in counters and (steps[each] >= 0).all() and steps[each].any()][:1]
    channels = [each for each in heads if each not in counters + times]
    if column is not None:
        return [*column_indices([column], names, "capture.column"), *times]
    if not channels:
        raise InputError("it has no column of samples beside its times")
    if len(channels) > 1:
        listed = ", ".join(f"{each + 1} {headings[each]!r}".removesuffix(" ''") for each in channels)
        raise InputError(f"it has {len(channels)} channels, in the columns {listed}; choose one with capture.column")
    return channels + times


def _rate_of(times: Array, heading: str, given: float | None) -> float:
    """Times are rounded when they are saved, so the rate comes from the first and the last."""
    prefix = _PREFIX_OF_SECONDS.search(heading)
    unit = _SECONDS.get(prefix[1], 1e-6) if prefix else 1.0  # any other letter is a µ
    if np.diff(times).min() < 0:
        raise InputError("its times start again, so it holds several acquisitions; save one")
    rate = float((len(times) - 1) / (times[-1] - times[0]) / unit)
    if given is not None and abs(np.log10(rate / given) / 3 - round(np.log10(rate / given) / 3)) > _AGREEMENT / 7:
        raise InputError(f"its times give {rate:.6g} samples per second, not capture.sample_rate={given:g}")
    return given or rate  # which also settles a unit of time that the file does not name
