"""The network beside the solver: rate against time per design. Trained models are kept in outputs/network."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.timing import Row, duration, median_seconds
from lumishape import Autoencoder, Design, Gradient, Problem, Room, evaluate, load
from lumishape.methods.starts.closed_form import regularised_inverse
from lumishape.report.style import canvas, legend, look, styled
from lumishape.results.placements import placed_problems

ROOT = Path(__file__).parents[1]
ROOMS = {
    "2 users, 4 LEDs": ("two", 2, 4, 0.0),
    "2 users, 4 LEDs, `alpha=0.3`": ("robust", 2, 4, 0.3),
    "4 users, 9 LEDs": ("four", 4, 9, 0.0),
}
POLISH = 20
Solve = Callable[[Problem], Design]


def placements(problem: Problem, room: Room, count: int) -> list[Problem]:
    return placed_problems(room, count, lambda H, placed: replace(problem, H=H, room=placed))[0]


def measured(solve: Solve, problems: Sequence[Problem]) -> tuple[np.ndarray, float]:
    """Return each placement's mean sum rate, and the median time of a design."""
    designs, times = [], []
    for problem in problems:
        started = time.perf_counter()
        designs.append(solve(problem))
        times.append(time.perf_counter() - started)
    rates = [evaluate(problem, design, 512)["mean_sum_rate"] for problem, design in zip(problems, designs, strict=True)]
    return np.array(rates), float(np.median(times))


def by(method: object) -> Solve:
    return lambda problem: method.solve(problem).design


def regularised(problem: Problem) -> Design:
    W = regularised_inverse(problem.H * problem.snr, np.ones(problem.K, bool), 1.0)
    return Design(W, np.full((problem.K, problem.M), 1 / problem.M))


def share(rates: np.ndarray, best: np.ndarray) -> tuple[float, float]:
    """Return the ratio of the means in percent, and its paired standard error."""
    best = best[: len(rates)]
    ratio = rates.mean() / best.mean()
    return 100 * ratio, 100 * (rates - ratio * best).std(ddof=1) / np.sqrt(len(rates)) / best.mean()


def row(room: str, name: str, rates: np.ndarray, seconds: float, best: np.ndarray) -> Row:
    each = 100 * rates / best[: len(rates)]
    return [
        room,
        name,
        "{:.2f} ± {:.2f}".format(*share(rates, best)),
        f"{np.quantile(each, 0.05):.1f}",
        f"{each.min():.1f}",
        duration(seconds),
    ]


def table() -> Iterator[Row]:
    points = {}
    for title, (name, K, N, alpha) in ROOMS.items():
        folder = ROOT / "outputs/network" / name
        if not (folder / "result.json").exists():
            settings = f"method=network M=8 snr_db=62 num_users={K} num_leds={N} alpha={alpha} logger=none"
            subprocess.run(
                [sys.executable, ROOT / "train.py", *settings.split(), f"hydra.run.dir={folder}"], check=True
            )
        run, polishing = load(folder), load(folder).method
        polishing.adjust(polish=POLISH)
        problems = placements(run.problem, run.problem.room, 200)
        found = {"solver": measured(by(Gradient()), problems)}
        best = found["solver"][0]
        found |= {"network": measured(by(run.method), problems), "network, polished": measured(by(polishing), problems)}
        batch = median_seconds(partial(run.method.solve_batch, [problem.H for problem in problems] * 5)) / 1000
        trained = f"; {duration(batch)} in a batch; {duration(run.metrics['solve_seconds'])} of training"
        yield [*row(title, "network", *found["network"], best)[:-1], duration(found["network"][1]) + trained]
        yield row("", "polished", *found["network, polished"], best)
        if name != "two":
            for starts in (1, 4, 16):
                cut = Gradient(starts=starts, rounds=0, draws=128)
                found[f"solver, {starts}"] = measured(by(cut), problems[: 50 if alpha else 200])
            yield row("", "solver, `starts=1 rounds=0 draws=128`", *found["solver, 1"], best)
            found["regularised ZF"] = measured(regularised, problems)
            learner = Autoencoder(receiver="informed", trainer={"enable_progress_bar": False})
            found["autoencoder"] = measured(by(learner), problems[:3])
            points[title.replace("`", "")] = {
                key: (seconds, *share(rates, best)) for key, (rates, seconds) in found.items()
            }
        yield ["", f"default solver, {best.mean():.3f} bit", "100", "", "", duration(found["solver"][1])]
    elsewhere = placements(run.problem, Room(size=[7, 6, 3.2], num_users=4, num_leds=12, semi_angle_deg=50), 40)
    best = measured(by(Gradient()), elsewhere)[0]
    yield row("a room that it never saw", "network", *measured(by(run.method), elsewhere), best)
    yield row("", "polished", *measured(by(polishing), elsewhere), best)
    draw(points)


def draw(points: dict[str, dict[str, tuple[float, float, float]]]) -> None:
    with styled():
        figure, all_axes = canvas(len(points))
        entries = {}
        for axes, (title, found) in zip(all_axes, points.items(), strict=True):
            curves = {name: [found[name]] for name in found if not name.startswith("solver")}
            curves["solver: 1, 4, 16 starts, default"] = [
                found[key] for key in ("solver, 1", "solver, 4", "solver, 16", "solver")
            ]
            for index, (name, values) in enumerate(curves.items()):
                seconds, shares, errors = np.transpose(values)
                style = look(index) | ({"linestyle": "none"} if len(values) == 1 else {})
                entries[name] = axes.errorbar(seconds, shares, errors, capsize=2, **style).lines[0]
            axes.set(
                xscale="log", xlabel="Time per design (s)", ylabel="Share of the default solver's rate (%)", title=title
            )
            axes.xaxis.set_major_formatter("{x:g}")  # the report's style has no TeX
        legend(figure, entries)
        figure.savefig(ROOT / "docs/figures/network-rate-time.png", dpi=200)
