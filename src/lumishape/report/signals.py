"""What the users receive of a design, before the noise: the picture of a nonlinear transmitter."""

import textwrap
from collections.abc import Mapping

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lumishape.model.design import Design
from lumishape.model.problem import Problem
from lumishape.model.transmitter.atoms import Atoms, atom_count, every_atom, sampled_atoms
from lumishape.model.transmitter.limits import reachable_polygon
from lumishape.report.style import canvas
from lumishape.results.result import Result
from lumishape.runtime.checks import Array
from lumishape.runtime.random_streams import RandomStream, generator

_MOST_ATOMS = 2**14
_POINTS = 600  # of a density
_MOST_USERS = 16


def _received(problem: Problem, design: Design) -> tuple[Array, Atoms]:
    """Return the noiseless signals [C, K] in σ, and their combinations of symbols."""
    if atom_count(design.P) <= _MOST_ATOMS:
        atoms = every_atom(design.P)
    else:
        atoms = sampled_atoms(design.P, _MOST_ATOMS, generator(0, RandomStream.SYMBOLS))
    return design.drive(atoms.symbols) @ problem.G.T, atoms


def _colours(design: Design, user: int) -> Array:
    """Return a colour for each symbol, spread over those in use."""
    rank = np.cumsum(design.P[user] > 0) - 1
    return np.asarray(colormaps["turbo"](0.08 + 0.84 * rank / max(rank[-1], 1)))


def draw_densities(axes: Axes, problem: Problem, design: Design, user: int) -> None:
    """Draw p(s)·p(y | s) for each of a user's symbols s."""
    signals, atoms = _received(problem, design)
    means = signals[:, user]
    edges = np.linspace(means.min() - 4, means.max() + 4, _POINTS + 1)
    y = (edges[1:] + edges[:-1]) / 2
    noise = np.exp(-0.5 * (y[:, None] - y) ** 2)
    noise /= noise[_POINTS // 2].sum() * (y[1] - y[0])
    colours = _colours(design, user)
    for symbol in np.flatnonzero(design.P[user]):
        holds = atoms.symbols[:, user] == symbol
        density = noise @ np.histogram(means[holds], edges, weights=atoms.masses[holds])[0]
        axes.fill_between(y, density, color=colours[symbol], alpha=0.3, linewidth=0)
        axes.plot(y, density, color=colours[symbol], linewidth=0.8)
    axes.set(xlabel=f"y / σ at user {user + 1}", ylabel="Density, by symbol", ylim=(0, None))


def _draw_points(axes: Axes, problem: Problem, design: Design) -> None:
    signals, atoms = _received(problem, design)
    axes.fill(*reachable_polygon(problem.G).T, facecolor="0.95", edgecolor="0.4", linewidth=0.8)
    areas = 22 * atoms.masses / atoms.masses.max() * min(1, 64 / len(signals)) ** 0.5
    axes.scatter(signals[:, 0], signals[:, 1], areas, _colours(design, 0)[atoms.symbols[:, 0]], linewidths=0, zorder=3)
    axes.set(xlabel="Noiseless y / σ at user 1", ylabel="Noiseless y / σ at user 2", aspect="equal")


def densities(results: Mapping[str, Result]) -> Figure:
    cells = [(name, result, k) for name, result in results.items() for k in range(min(result.problem.K, _MOST_USERS))]
    columns = 2 if all(result.problem.K <= 2 for result in results.values()) else 4
    figure, all_axes = canvas(len(cells), columns, height=1.7)
    for axes, (name, result, user) in zip(all_axes, cells, strict=True):
        draw_densities(axes, result.flat, result.design, user)
        axes.set_title(textwrap.fill(name, 120 // columns), fontsize=7)
    return figure


def points(results: Mapping[str, Result]) -> Figure:
    """Draw each design's points inside the polygon that the LEDs can reach, after those of the best linear design."""
    cells = []
    for name, result in results.items():
        if result.linear_design:
            cells.append((f"{name}\nBest linear design", result.flat, result.linear_design))
        cells.append((f"{name}\nNonlinear design", result.flat, result.design))
    figure, all_axes = canvas(len(cells), height=3.0)
    for axes, (title, problem, design) in zip(all_axes, cells, strict=True):
        _draw_points(axes, problem, design)
        axes.set_title(title.strip())
    return figure
