"""A performance profile or a data profile."""

from matplotlib.figure import Figure

from service.analysis.figures import canvas
from service.analysis.figures.canvas import Drawing, Styles
from service.analysis.plots import View
from service.analysis.profiles import profiles
from service.analysis.study import Study

_COSTS = {
    "seconds": "Time",
    "iterations": "Iterations",
    "inner_iterations": "Inner iterations",
    "work": "Work",
}
_BUDGETS = {**_COSTS, "seconds": "Time (s)", "work": "Work ÷ (n + 1)"}


def prepare(study: Study, relative: bool, view: View, styles: Styles) -> Drawing:
    """`relative` chooses the performance profile, whose costs are relative to the best solver's."""
    found = profiles(study, view.x or "seconds", view.tau)
    test = "" if found.tau is None else f", solved by Moré and Wild's test at τ = {found.tau:g}"
    notes = [f"{found.instances:,} instance{'s' * (found.instances != 1)}{test}."]
    solvers = canvas.first_of(study.solvers, canvas.MAX_SOLVERS, "solvers", notes)
    curves = (found.performance if relative else found.data)[: len(solvers)]
    steps = [x for curve in curves for x in curve.x]

    def draw(figure: Figure) -> None:
        canvas.frame(figure, (5.4, 3.4), {solver: styles[solver] for solver in solvers}, notes)
        axes = figure.add_subplot()
        axes.set_xlabel(
            f"{_COSTS[found.cost]} as a multiple of the best solver's" if relative else _BUDGETS[found.cost]
        )
        axes.set_ylabel("Share of instances solved")
        if not steps:
            canvas.say(axes, "No run has solved its instance")
            return
        margin = max((max(steps) / min(steps)) ** 0.06, 1.05)
        left, right = 1.0 if relative else min(steps) / margin, max(steps) * margin
        for curve in curves:
            heights = [0.0, *curve.y]
            x, y = [left, *curve.x, right], [*heights, heights[-1]]
            axes.step(
                x, y, where="post", markevery=[len(x) - 2], clip_on=False, zorder=3, **styles[curve.solver]
            )
        axes.set(
            xscale="linear" if view.xscale == "linear" else "log", xlim=(left, right), ylim=(-0.02, 1.02)
        )
        canvas.label_ticks(axes.xaxis)

    return draw
