"""Figures that show single runs side by side. Each takes runs by name."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Rectangle
from matplotlib.ticker import MaxNLocator

from lumishape.model.channel.room import Room
from lumishape.model.design import Design
from lumishape.model.method import score_name
from lumishape.model.problem import without_error
from lumishape.model.receivers import FIXED, Receiver, receiver_of_metric
from lumishape.report.names import level_axis, objective_words, stream_name
from lumishape.report.run import alone
from lumishape.report.style import COLOURS, RATE, canvas, legend, look, wrapped
from lumishape.results.result import Result

Named = Mapping[str, Result]
Looks = Mapping[str, dict[str, Any]]
_HATCHES = ["", "////", "....", "xxxx"]


def stems(axes: Axes, design: Design, user: int, rate: float, colour: str = COLOURS[0]) -> None:
    order = design.orders[user]
    levels = design.amplitudes[user, :order]
    # Geometric shaping stacks levels; their probabilities add.
    _, first, stack = np.unique(levels.round(3), return_index=True, return_inverse=True)
    levels = levels[first]
    P = np.bincount(stack, design.P[user, :order])
    label = f"{stream_name(design, user)}: " + (f"{rate:.2f} bit" if rate > 1e-4 else "not served")
    if user == len(design.decoding) and design.shares is None:
        label = stream_name(design, user)
    elif rate <= 1e-4:
        colour = "0.7"
    axes.vlines(levels, 0, P, color=colour, linewidth=1)
    axes.plot(levels, P, "o", color=colour, markersize=2.5, clip_on=False)
    axes.set(xlim=(-1.15, 1.15), xticks=[-1, 0, 1], ylim=(0, max(0.55, 1.05 * design.P.max(), 1.05 * P.max())))
    if design.nonlinear:
        axes.set_xticks([-1, 1], ["0", str(order - 1)])
    axes.text(
        0.5,
        0.96,
        label,
        ha="center",
        va="top",
        transform=axes.transAxes,
        fontsize=7,
    )


def _stream_rates(result: Result, prefix: str) -> list[float]:
    """`prefix` names a receiver under error, or is empty for the reported channel. A jamming stream has no rate."""
    rates = result.metrics.get(f"{prefix}stream_rates") or result.metrics[f"{prefix}user_rates"]
    if result.scored.J:
        rates = result.metrics[f"{receiver_of_metric(prefix).prefix}secrecy_rates"]
    return [*rates, 0.0][: len(result.design.P)]


def pmfs(results: Named, prefix: str, styles: Looks) -> Figure:
    cells = [(name, result, user) for name, result in results.items() for user in range(len(result.design.P))]
    columns = 4 if len(cells) > 3 and any(len(result.design.P) != 3 for result in results.values()) else 3
    figure, all_axes = canvas(len(cells), columns, height=1.35 if len(cells) > 3 else 2.0)
    for index, (axes, (name, result, user)) in enumerate(zip(all_axes, cells, strict=True)):
        stems(axes, result.design, user, _stream_rates(result, prefix)[user], styles[name]["color"])
        axes.set_title(wrapped(name, 30), fontsize=7)
        axes.set(
            xlabel=level_axis(result.design) if index >= len(cells) - columns else "",
            ylabel="" if index % columns else "Probability",
        )
    return figure


def rate_bars(results: Named, prefix: str) -> Figure:
    names = [wrapped(name, 30) for name in results]
    lines = 1 + max(name.count("\n") for name in names)
    figure, (axes,) = canvas(height=0.8 + (0.08 + 0.12 * lines) * len(results))
    K, entries = max(result.problem.K for result in results.values()), {}
    table = np.array([np.pad(_stream_rates(r, prefix)[: r.problem.K], (0, K - r.problem.K)) for r in results.values()])
    for user in range(K):
        entries[f"user {user + 1}"] = axes.barh(
            range(len(table)),
            table[:, user],
            0.7,
            table[:, :user].sum(axis=1),
            color=COLOURS[user % len(COLOURS)],
            hatch=_HATCHES[(user + user // 8) % 4],
            edgecolor="white",
            linewidth=0.4,
        )
    if any(common := [sum(_stream_rates(result, prefix)[result.problem.K :]) for result in results.values()]):
        entries["common"] = axes.barh(range(len(table)), common, 0.7, table.sum(axis=1), color="0.7")
    axes.set_yticks(range(len(table)), names, fontsize=6.5)
    rates = (
        "User rates, or with eavesdroppers their secrecy rates"
        if any(r.scored.J for r in results.values())
        else "User rates"
    )
    axes.set(xlabel=f"{rates} ({RATE})", ylim=(len(table) - 0.5, -0.5))
    legend(figure, entries if K <= 16 else {})
    return figure


def curve_name(result: Result) -> str | None:
    """Return the key of the history that is the objective, if there is a curve."""
    keys = ("sum_rate", "objective") if score_name(result.problem) == "sum_rate" else ("objective", "sum_rate")
    return next((key for key in keys if sum(key in entry and "step" in entry for entry in result.history) > 1), None)


def convergence(results: Named, styles: Looks) -> Figure:
    """One panel for each measure and kind of step, since a generation and a training step differ in scale."""
    kinds: dict[tuple[str, bool, str], list[str]] = {}
    for name, result in results.items():
        kind = str(curve_name(result)), "loss" in result.history[-1], _curve_measure(result)
        kinds.setdefault(kind, []).append(name)
    figure, all_axes = canvas(len(kinds))
    entries: dict[str, Any] = {}
    for axes, ((key, learned, measure), curves) in zip(all_axes, kinds.items(), strict=True):
        for name in curves:
            steps, values = np.array([(entry["step"], entry[key]) for entry in results[name].history if key in entry]).T
            (entries[name],) = axes.plot(steps, values, markevery=max(1, len(steps) // 15), **styles[name])
        quantity = "Sum rate" if key == "sum_rate" else "Objective"
        axes.set(
            title=wrapped(measure, 44) if key == "objective" else "",
            xlabel="Training step" if learned else "Generation or iteration",
            ylabel=f"{f'Validation {quantity.lower()}' if learned else quantity} ({RATE})",
        )
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    legend(figure, entries)
    return figure


def _curve_measure(result: Result) -> str:
    """Say what a curve of the objective holds."""
    if curve_name(result) != "objective":
        return ""
    problem = result.problem if alone(result).robust else without_error(result.problem)
    return objective_words(problem, result.receiver).capitalize()


def distribution(results: Named, styles: Looks, receiver: Receiver) -> Figure:
    """The fixed receiver has one rate for all draws, so its distribution is a step."""
    fixed = receiver is FIXED
    figure, (axes,) = canvas()
    entries = {}
    for index, (name, result) in enumerate(results.items()):
        quantiles = result.metrics["sum_rate_quantiles"]
        shares = np.linspace(0, 1, len(quantiles))
        (entries[name],) = axes.plot(quantiles, shares, markevery=(5 + 3 * index % 15, 15), **styles[name])
        if fixed:
            axes.axvline(result.metrics[FIXED.sum_rate], color=styles[name]["color"], linewidth=1.6)
    if fixed:
        entries["Upright: the fixed receiver"] = Line2D(
            [], [], color="0.5", linestyle="none", marker="|", markersize=9, markeredgewidth=1.6
        )
    receivers = "fixed and informed" if fixed else "informed"
    axes.set(xlabel=f"Sum rate, {receivers} receiver ({RATE})", ylabel="Share of draws below", ylim=(0, 1))
    legend(figure, entries)
    return figure


def floor_plan(axes: Axes, room: Room | None, moving: int | None = None) -> dict[str, Any]:
    assert room is not None
    length, width, _ = room.size
    leds, users = room.leds, room.users
    axes.add_patch(Rectangle((-length / 2, -width / 2), length, width, fill=False, linewidth=1.2))
    still = [k for k in range(len(users)) if k + 1 != moving]
    entries = {
        "LED": axes.plot(
            *leds.T[:2], "*", color=COLOURS[1], markeredgecolor="black", markeredgewidth=0.4, markersize=9
        )[0]
    }
    if still:
        (entries["user"],) = axes.plot(
            *users[still].T[:2], "o", color=COLOURS[0], markeredgecolor="white", markersize=6
        )
    if room.eavesdroppers is not None:
        (entries["eavesdropper"],) = axes.plot(
            *room.eavesdroppers.T[:2], "X", color=COLOURS[2], markeredgecolor="white", markersize=8
        )
    for k in still:
        axes.annotate(
            str(k + 1),
            tuple(users[k, :2]),
            (4, -8),
            textcoords="offset points",
            color="white" if moving else "black",
        )
    axes.set(
        xlabel="x (m)",
        ylabel="y (m)",
        aspect="equal",
        xlim=(-0.53 * length, 0.53 * length),
        ylim=(-0.53 * width, 0.53 * width),
    )
    return entries


def rooms(results: Named) -> Figure:
    figure, all_axes = canvas(len(results), height=3.2)
    for axes, (name, result) in zip(all_axes, results.items(), strict=True):
        entries = floor_plan(axes, result.problem.room)
        for user, path in enumerate((result.walk or {}).get("paths", [])):
            (entries[f"path {user + 1}"],) = axes.plot(*np.transpose(path), zorder=1, **look(2 + user) | {"marker": ""})
        if result.walk:
            for centre in result.walk["people"]:
                entries["person"] = axes.add_patch(Circle(centre, result.walk["body_radius"], color="0.6"))
        axes.set_title(name if len(results) > 1 else "")
    legend(figure, entries)
    return figure


def _map(
    figure: Figure, axes: Axes, grid: Mapping[str, Any], values: str, label: str, least: float | None = None
) -> None:
    mesh = axes.pcolormesh(grid["x"], grid["y"], grid[values], cmap="cividis", vmin=least, rasterized=True)
    figure.colorbar(mesh, ax=axes, label=label, shrink=0.8)
    axes.grid(False)


def coverage(results: Named) -> Figure:
    figure, all_axes = canvas(len(results), height=3.0)
    for axes, (name, result) in zip(all_axes, results.items(), strict=True):
        grid = result.coverage or {}
        _map(figure, axes, grid, "sum_rate", f"Sum rate ({RATE})")
        entries = floor_plan(axes, result.problem.room, grid["user"])
        how = "general gradient design at each point" if grid["redesigned"] else "the run's design is kept"
        axes.set_title(f"{name}\nUser {grid['user']} moves;\n{how}".strip())
    legend(figure, entries)
    return figure


def leakage(results: Named) -> Figure:
    figure, all_axes = canvas(len(results), height=3.0)
    for axes, (name, result) in zip(all_axes, results.items(), strict=True):
        _map(figure, axes, result.coverage or {}, "leakage", f"Leakage ({RATE})", least=0)
        entries = floor_plan(axes, result.problem.room, moving=-1)
        axes.set_title(wrapped(name, 40))
    legend(figure, entries)
    return figure


def illuminance(results: Named) -> Figure:
    figure, all_axes = canvas(len(results), height=3.0)
    for axes, (name, result) in zip(all_axes, results.items(), strict=True):
        grid = result.illuminance or {}
        _map(figure, axes, grid, "lux", "Illuminance (lx)")
        entries = floor_plan(axes, result.problem.room)
        axes.set_title(f"{name}\nmean {grid['mean']:.4g} lx, least {grid['least']:.4g} lx".strip())
    legend(figure, entries)
    return figure
