"""An experiment's figures."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from service.analysis import plots
from service.analysis.plots import MEDIA_TYPES, Format, Plots, View
from service.analysis.study import Study
from service.api.deps import Id, Options, StoreDep
from service.api.downloads import also

router = APIRouter(prefix="/v1/experiments/{experiment_id}/plots", tags=["analysis"])


class PlotOptions(View, Options):
    pass


@router.get("")
def list_plots(experiment_id: Id, store: StoreDep) -> Plots:
    """The figures that apply to what has been recorded so far."""
    return plots.applicable(Study.load(store, [experiment_id]))


@router.get("/{name}.{format}", response_class=Response, responses=also(*MEDIA_TYPES.values()))
def get_plot(
    experiment_id: Id, name: Id, format: Format, options: Annotated[PlotOptions, Query()], store: StoreDep
) -> Response:
    """A listed figure, `trace` with `?y=`, or any trace column by its name."""
    figure = plots.render(Study.load(store, [experiment_id]), name, options, format)
    return Response(figure, media_type=MEDIA_TYPES[format])
