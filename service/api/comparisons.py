"""Comparisons and profiles, of one experiment or of several."""

from collections.abc import Sequence
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response
from pydantic import Field

from service.analysis.comparison import SECONDS_SHIFT, compare
from service.analysis.latex import to_latex
from service.analysis.layout import Comparison, lay_out
from service.analysis.markdown import to_markdown
from service.analysis.profiles import Profiles, profiles
from service.analysis.spreadsheet import to_csv
from service.analysis.study import Cost, Study
from service.api.deps import Id, Names, Options, StoreDep
from service.api.downloads import also, download
from service.store import Store

router = APIRouter(prefix="/v1", tags=["analysis"])

_FORMATS = also("text/csv", "text/markdown", "application/x-latex")


class Selection(Options):
    problem: list[str] = Field(default=[])
    """The problems to include, by name; by default all."""
    solver: list[str] = Field(default=[])
    """The solvers to include, by name; by default all."""
    cost: Cost = "seconds"
    """What solvers are compared by."""

    def study(self, store: Store, experiment_ids: Sequence[str]) -> Study:
        return Study.load(store, experiment_ids).narrowed(self.problem, self.solver)


class ComparisonOptions(Selection):
    format: Literal["json", "csv", "markdown", "latex"] = "json"
    baseline: str | None = None
    """The solver that speed-ups are measured against; by default the first."""
    shift: Annotated[float, Field(ge=1e-9, le=1e9)] = SECONDS_SHIFT
    """The shift, in seconds, of the geometric mean of times."""
    columns: Names = Field(default=[])
    """The columns of the first table, by key or metric name. CSV and the JSON's numbers always hold all."""
    standalone: bool = False
    """For LaTeX: a whole document instead of a fragment."""


class ProfileOptions(Selection):
    tau: Annotated[float, Field(gt=0, lt=1)] | None = None
    """Decide what is solved by Moré and Wild's test at this level, not by each run's stopping rule."""


class Across(Options):
    experiment: Annotated[list[Annotated[str, Field(max_length=128)]], Field(min_length=1, max_length=100)]
    """An experiment's id; repeat it for each."""


class ComparisonAcross(ComparisonOptions, Across):
    pass


class ProfilesAcross(ProfileOptions, Across):
    pass


def _comparison(store: Store, experiment_ids: Sequence[str], options: ComparisonOptions) -> Response:
    results = compare(options.study(store, experiment_ids), options.baseline, options.cost, options.shift)
    name = f"{experiment_ids[0]}-comparison"
    if options.format == "csv":
        return download(to_csv(results), "text/csv", f"{name}.csv")
    shown = lay_out(results, options.columns)
    if options.format == "markdown":
        return download(to_markdown(shown.tables, shown.warnings), "text/markdown", f"{name}.md")
    if options.format == "latex":
        return download(
            to_latex(shown.tables, shown.warnings, options.standalone), "application/x-latex", f"{name}.tex"
        )
    return Response(shown.model_dump_json(), media_type="application/json")


@router.get("/experiments/{experiment_id}/comparison", response_model=Comparison, responses=_FORMATS)
def get_comparison(
    experiment_id: Id, options: Annotated[ComparisonOptions, Query()], store: StoreDep
) -> Response:
    """Each solver on each problem, over the seeds. It can be read while the experiment runs."""
    return _comparison(store, [experiment_id], options)


@router.get("/comparison", response_model=Comparison, responses=_FORMATS)
def compare_experiments(options: Annotated[ComparisonAcross, Query()], store: StoreDep) -> Response:
    """One comparison of several experiments' runs, paired wherever they share an instance."""
    return _comparison(store, options.experiment, options)


@router.get("/experiments/{experiment_id}/profiles")
def get_profiles(experiment_id: Id, options: Annotated[ProfileOptions, Query()], store: StoreDep) -> Profiles:
    """Dolan and Moré's performance profiles, and Moré and Wild's data profiles."""
    return profiles(options.study(store, [experiment_id]), options.cost, options.tau)


@router.get("/profiles")
def profile_experiments(options: Annotated[ProfilesAcross, Query()], store: StoreDep) -> Profiles:
    """The profiles of several experiments' runs together."""
    return profiles(options.study(store, options.experiment), options.cost, options.tau)
