import numpy as np

from lumishape import Design, Problem, evaluate


def bits_per_joule(problem: Problem, design: Design, volts: float = 3.0) -> float:
    """The throughput over the electrical power of all LEDs, at their forward voltage. It needs `hardware`."""
    metrics = evaluate(problem, design)
    peak_amperes = problem.hardware.bias + problem.hardware.peak_current
    return metrics["throughput"] / (volts * peak_amperes * np.sum(metrics["mean_light"]))
