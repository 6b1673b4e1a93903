"""From a table of results between two pools, how often each side plays each of its policies."""

from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog

Weights = NDArray[np.float64]
Solver = Literal["nash", "uniform", "latest"]
SOLVERS = get_args(Solver)


def margin(first: NDArray[Any], second: NDArray[Any]) -> NDArray[np.float64]:
    """A zero-sum game from two teams' payoffs: the first's less the second's, each over its range.

    Where one team's gain is the other's loss, this is the same game.
    """
    return np.asarray(first / (np.ptp(first) or 1) - second / (np.ptp(second) or 1), float)


def maximin(payoffs: NDArray[Any]) -> Weights:
    """The mixture of rows whose worst column pays most."""
    rows, columns = payoffs.shape
    # The unknowns are the weights and then the value, which no column may undercut.
    solved = linprog(
        c=[*[0] * rows, -1],
        A_ub=np.c_[-payoffs.T, np.ones(columns)],
        b_ub=np.zeros(columns),
        A_eq=[[*[1] * rows, 0]],
        b_eq=[1],
        bounds=[*[(0, None)] * rows, (None, None)],
    )
    weights = np.asarray(solved.x)[:rows]
    weights[weights < 1e-9] = 0
    return np.asarray(weights / weights.sum())


def solve(solver: Solver, payoffs: NDArray[Any]) -> Weights:
    """A mixture of the rows, for the side that wants `payoffs` high."""
    if solver == "nash":
        return maximin(payoffs)
    rows = len(payoffs)
    return np.full(rows, 1 / rows) if solver == "uniform" else np.eye(rows)[-1]
