"""A regularization path: each coefficient against γ."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from service.analysis.figures.drawing import MAX_PANELS, Drawing, Panel, first_of
from service.analysis.figures.style import GREY, fitted, line
from service.analysis.study import Study, has_path, solved
from service.analysis.view import View
from service.errors import NotFound
from solvers.core.problem import Solution

_NAMED = 7
_MOST_LINES = 500


def prepare(study: Study, view: View) -> Drawing:
    """A panel for each problem, of its first solved run; or of each solver, if several are named."""
    paths = study.where(has_path)
    if not paths.runs:
        raise NotFound("the figure 'path' needs a finished run on a problem with `path`")
    chosen = []
    for problem in paths.problems:
        cells = paths.cells(problem).items()
        firsts = {solver: min(cell.samples, key=lambda run: not solved(run)) for solver, cell in cells}
        ranked = sorted(firsts.items(), key=lambda item: not solved(item[1]))
        chosen += [(problem, *each) for each in ranked[: max(len(view.solver), 1)]]
    notes = [f"The {_NAMED} largest coefficients are named; those that stay zero are not drawn."]
    panels, most = [], 0
    for problem, solver, run in first_of(chosen, MAX_PANELS, "paths", notes):
        title = f"{fitted(problem, 48, 1)}\n{fitted(solver, 30, 1)}, seed {run.seed}"
        solution = study.reader.solution(run)
        draw, most = (
            partial(_draw, solution=solution, view=view),
            max(most, int(np.count_nonzero(_sizes(solution)))),
        )
        panels.append(Panel(draw, title + ("" if solved(run) else ", not solved"), "γ", "Coefficient"))
    if most > _MOST_LINES:
        notes.append(f"Only the {_MOST_LINES} largest are drawn.")
    return Drawing(panels, notes=notes, across=min(len(panels), 2), panel_size=(5.4, 3.4))


def _sizes(solution: Solution) -> np.ndarray:
    return np.abs(np.nan_to_num(np.atleast_2d(solution.arrays["x"]), posinf=0, neginf=0)).max(axis=0)


def _draw(axes: Axes, solution: Solution, view: View) -> None:
    order = np.argsort(solution.arrays["gamma"].ravel())
    gamma, x = solution.arrays["gamma"].ravel()[order], np.atleast_2d(solution.arrays["x"])[order]
    sizes = _sizes(solution)
    largest = np.argsort(-sizes, kind="stable")[: min(np.count_nonzero(sizes), _MOST_LINES)]
    axes.set_xscale("log" if view.xscale != "linear" and gamma[0] > 0 else "linear")
    axes.plot(gamma, np.zeros_like(gamma), color=GREY, linewidth=0.6)
    for rank, index in enumerate(largest[:_NAMED]):
        name = fitted(solution.names[index], 22, 1) if solution.names else f"x[{index}]"
        marker = {} if gamma.size <= 12 else {"marker": ""}
        axes.plot(
            gamma,
            x[:, index],
            label=f"\u200b{name}" if name.startswith("_") else name,
            zorder=3,
            **line(rank) | marker,
        )
    others = [np.column_stack([gamma, x[:, index]]) for index in largest[_NAMED:]]
    axes.add_collection(LineCollection(others, colors="#aaaaaa", linewidths=0.6))
    if largest.size and view.legend != "none":
        beside: dict[str, Any] = (
            {} if view.legend == "inside" else {"loc": "upper left", "bbox_to_anchor": (1, 1)}
        )
        axes.legend(fontsize="small", handlelength=2, **beside)
