"""The figures that apply to a study, and the options that they take. Matplotlib loads with the first drawn."""

from collections.abc import Sequence
from typing import Annotated, Literal
from urllib.parse import urlencode

from pydantic import Field

from service.analysis.profiles import MAX_TRACES
from service.analysis.study import Cost, Study, finished, pick, solved
from service.errors import Invalid, NotFound
from service.records import Record, Run

Format = Literal["svg", "png", "pdf"]
Scale = Literal["auto", "linear", "log"]

MEDIA_TYPES: dict[Format, str] = {"svg": "image/svg+xml", "png": "image/png", "pdf": "application/pdf"}
STOP_METRIC = "stop_metric"
OBJECTIVE_GAP = "objective_gap"
CURVES = {
    "convergence": (STOP_METRIC,),
    "objective-gap": (OBJECTIVE_GAP,),
    "inner-tolerance": (STOP_METRIC, "requested_error"),
    "inner-iterations": ("inner_iterations",),
}
PROFILES = ("performance-profile", "data-profile")
_NAMES = (*CURVES, *PROFILES, "images", "trace")
_SAMPLED = 12
_TAU = "0.001"  # for profiles that would be empty, since no run met a tolerance


class View(Record):
    """What a figure shows."""

    x: Cost | None = None
    """The cost on the horizontal axis: by default iterations for curves, and seconds for profiles."""
    y: list[str] = Field(default=[], max_length=3)
    """For `trace`: the columns to draw, side by side."""
    problem: list[str] = Field(default=[])
    """The problems to show, by their names in the comparison; by default all."""
    solver: list[str] = Field(default=[])
    """The solvers to show; by default all."""
    seed: Annotated[int, Field(ge=0)] | None = None
    """One seed instead of all."""
    xscale: Scale = "auto"
    yscale: Scale = "auto"
    tau: Annotated[float, Field(gt=0, lt=1)] | None = None
    """For profiles: the level of Moré and Wild's convergence test."""


class Plot(Record):
    name: str
    title: str
    query: dict[str, str]
    url: str
    """The SVG. The same address with .png or .pdf gives those."""


class Plots(Record):
    items: list[Plot]
    columns: list[str]
    """What the figure `trace` takes as `y`."""
    problems: list[str]
    solvers: list[str]


def _columns(study: Study) -> list[str]:
    """The trace columns, from one run of each family and method."""
    samples: dict[tuple[str, str], Run] = {}
    for run in sorted(study.runs, key=lambda run: (not finished(run), not run.iterations)):
        if run.attempts or finished(run):
            samples.setdefault((run.problem["kind"], run.solver["method"]), run)
    found = dict.fromkeys(
        name for run in list(samples.values())[:_SAMPLED] for name in study.reader.trace(run)
    )
    return list(found)


def has_image(run: Run) -> bool:
    return run.problem["kind"] == "deblur" and finished(run)


def applicable(study: Study) -> Plots:
    columns = _columns(study)
    entries: list[tuple[str, str, dict[str, str]]] = []
    if columns:
        entries += [
            ("convergence", "Convergence by iteration", {}),
            ("convergence", "Convergence by time", {"x": "seconds"}),
            ("convergence", "Convergence by work", {"x": "work"}),
            ("objective-gap", "Objective above the best, by time", {"x": "seconds"}),
        ]
    if "requested_error" in columns:
        entries.append(("inner-tolerance", "Residual and inner tolerance", {}))
    if any(run.inner_iterations for run in study.runs):
        entries.append(("inner-iterations", "Cumulative inner iterations", {}))
    if len(study.solvers) > 1 and len(study.instances) > 1 and any(map(finished, study.runs)):
        test = {} if any(map(solved, study.runs)) or len(study.runs) > MAX_TRACES else {"tau": _TAU}
        entries += [
            ("performance-profile", "Performance profile by time", test),
            ("performance-profile", "Performance profile by work", {"x": "work", **test}),
            ("data-profile", "Data profile by work", {"x": "work", **test}),
        ]
    if any(map(has_image, study.runs)):
        entries.append(("images", "Original, blurred and restored pictures", {}))
    base = f"/v1/experiments/{study.experiments[0].id}/plots"
    items = [
        Plot(name=name, title=title, query=query, url=f"{base}/{name}.svg?{urlencode(query)}".rstrip("?"))
        for name, title, query in entries
    ]
    return Plots(items=items, columns=columns, problems=list(study.cells), solvers=study.solvers)


def render(study: Study, name: str, view: View, format: Format) -> bytes:
    """A named figure. A trace column's name stands for `trace` with that column."""
    from service.analysis.figures import canvas, curves, images, profiles

    if view.y and name != "trace":
        raise Invalid("is taken by the figure 'trace' alone", field="y")
    shown = study.narrowed(view.problem, view.solver)
    if view.seed is not None:
        seed = pick(str(view.seed), list(dict.fromkeys(str(run.seed) for run in shown.runs)), "seed")
        shown = shown.where(lambda run: str(run.seed) == seed)
    styles = canvas.styles(study.solvers)
    if name == "images":
        return canvas.save(images.prepare(shown), format)
    if name in PROFILES:
        return canvas.save(profiles.prepare(shown, name == "performance-profile", view, styles), format)
    return canvas.save(curves.prepare(shown, study, _curve_columns(shown, name, view), view, styles), format)


def _curve_columns(study: Study, name: str, view: View) -> Sequence[str]:
    if name in CURVES:
        return CURVES[name]
    known = _columns(study)
    if name == "trace":
        return [pick(column, [*known, STOP_METRIC, OBJECTIVE_GAP], "y") for column in view.y] or [STOP_METRIC]
    if name not in known:
        raise NotFound(f"there is no such figure; valid: {', '.join([*_NAMES, *known])}")
    return [name]
