from dataclasses import dataclass

import numpy as np

from lumishape import Design, Problem, Solution


@dataclass
class Matched:
    """Each LED favours the users that it reaches best. Symbols stay uniform."""

    sharpness: float = 2.0

    def solve(self, problem: Problem) -> Solution:
        shares = (np.abs(problem.H.T) / np.abs(problem.H).max()) ** self.sharpness
        W = shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
        P = np.full((problem.K, problem.M), 1 / problem.M)
        return Solution(Design(W, P), status="closed form")
