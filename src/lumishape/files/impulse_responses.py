"""A folder of IEEE 802.11bb impulse responses, S<led>/D<user>/Run1.mat -> DC gains, and their decay time."""

import re
from pathlib import Path

import numpy as np

from lumishape.files.formats import ARRAY_READERS, reading
from lumishape.files.request import Request
from lumishape.files.variables import choose, real_values
from lumishape.runtime.checks import Array, InputError

_TAP_SECONDS = 1e-9  # as IEEE 802.11bb distributes them


def _numbered(folder: Path, prefix: str) -> dict[int, Path]:
    found: dict[int, Path] = {}
    for path in sorted(folder.iterdir()):
        if path.is_dir() and (match := re.fullmatch(rf"(?:{prefix})[ _-]?(\d+)", path.name, re.I)):
            twin = found.setdefault(int(match[1]), path)
            if twin != path:
                raise InputError(f"folders {twin.name} and {path.name} in {folder.name} have the same number")
    return found


def folder_matrix(folder: Path, variable: str | None) -> Array:
    return np.array([[taps.sum(dtype=np.float64) for taps in row] for row in _responses(folder, variable)])


def folder_decay_time(folder: Path, variable: str | None) -> float:
    """Return the mean delay of the light that follows each response's peak, in seconds, for the user with the longest.

    For a tail that falls as exp(-t/τ), that is τ.
    """
    times = [0.0]
    for row in _responses(folder, variable):
        tails = [np.abs(taps[taps.argmax() + 1 :]) for taps in row if taps.size]
        if light := sum(tail.sum() for tail in tails):
            times.append(_TAP_SECONDS * sum(tail @ np.arange(1, len(tail) + 1) for tail in tails) / light)
    return float(max(times))


def _responses(folder: Path, variable: str | None) -> list[list[Array]]:
    """Return the taps of each user from each LED."""
    leds = _numbered(folder, "S|LED")
    users = {led: _numbered(path, "D") for led, path in leds.items()}
    numbers = {user for found in users.values() for user in found}
    if not numbers:
        raise InputError("it holds no impulse responses in folders such as S1/D1 or LED1/D1")
    for kind, present in (("LED", set(leds)), ("user", numbers)):
        if gap := next((n for n in sorted(present) if n + 1 not in present and n != max(present)), None):
            raise InputError(f"there is no folder for {kind} {gap + 1}, though there are later ones")
    responses: list[list[Array]] = [[] for _ in numbers]
    for led in sorted(leds):
        for row, user in zip(responses, sorted(numbers), strict=True):
            files = users[led][user].iterdir() if user in users[led] else ()
            run = next((path for path in files if path.name.lower() == "run1.mat"), None)
            if run is None:
                raise InputError(f"{leds[led].name}/D{user}/Run1.mat is missing")
            row.append(_taps(run, variable or "averun2"))
    return responses


def _taps(path: Path, variable: str) -> Array:
    with reading(path) as kind:
        taps = choose(ARRAY_READERS[kind](path, variable), Request(variable=variable)).load()
        if taps.squeeze().ndim > 1:
            raise InputError(f"{variable} has shape {taps.shape}, and taps must be a vector")
        return real_values(taps.ravel(), variable, ["tap"]) if taps.size else taps.ravel()
