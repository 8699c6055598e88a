"""One figure for one design, from Python."""

import os

import numpy as np
from matplotlib.figure import Figure

from lumishape.evaluation.design_rates import term_rates
from lumishape.evaluation.equalizer import equalised
from lumishape.evaluation.evaluator import check_fit
from lumishape.model.design import Design
from lumishape.model.problem import Problem
from lumishape.rates.decoders import BY_SYMBOL
from lumishape.rates.terms import stream_rates, terms_of
from lumishape.report.details import floor_plan, stems
from lumishape.report.signals import draw_densities
from lumishape.report.style import canvas, styled
from lumishape.runtime.checks import InputError


def plot(problem: Problem, design: Design, path: str | os.PathLike[str] | None = None) -> Figure:
    """Draw each stream's PMF and, if the problem has one, the room from above; save it if `path` is given.

    For a nonlinear design, draw what each user receives of each symbol in place of the PMF.
    """
    check_fit(problem, design)
    problem = equalised(problem, design)
    rates = stream_rates(term_rates(design, problem.G[None], BY_SYMBOL)[0], terms_of(design.decoding))
    rates = np.append(rates, 0.0)[: len(design.P)]  # a jamming stream has none
    with styled():
        panels = len(rates) if problem.room is None else len(rates) + 1
        figure, all_axes = canvas(panels, columns=3, height=2.2)
        for stream, axes in enumerate(all_axes[: len(rates)]):
            if design.nonlinear:
                draw_densities(axes, problem, design, stream)
                axes.set_title(f"{rates[stream]:.2f} bit")
            else:
                stems(axes, design, stream, rates[stream])
                axes.set(xlabel="Amplitude / A", ylabel="Probability")
        if problem.room is not None:
            floor_plan(all_axes[-1], problem.room)
        try:
            if path is not None:
                figure.savefig(path, dpi=200)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot write {path}: {getattr(error, 'strerror', None) or error}") from None
    return figure
