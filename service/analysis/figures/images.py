"""The original, blurred and restored pictures of a deblurring problem."""

import math

from matplotlib.figure import Figure

from service.analysis.figures import canvas
from service.analysis.figures.canvas import Drawing
from service.analysis.plots import has_image
from service.analysis.study import Study
from service.datasets import codec
from service.errors import NotFound
from solvers.problem import Iterate
from solvers.problems.deblur import Deblur
from solvers.registry import parse_problem

_MAX_RESTORED = 10


def _caption(name: str, psnr: float | None) -> str:
    return canvas.fitted(name, 26) + ("\n" if psnr is None else f"\nPSNR {psnr:.1f} dB")


def prepare(study: Study) -> Drawing:
    """The first instance with a finished run."""
    restored = study.where(has_image)
    if not restored.runs:
        raise NotFound("the figure 'images' needs a finished run on a deblur problem")
    entrants = next(iter(restored.instances.values()))
    first = restored.runs[0]
    spec = parse_problem(first.problem)
    problem = spec.build(
        first.seed, codec.decode(study.reader.dataset(spec.dataset_id)) if spec.dataset_id else None
    )
    assert isinstance(problem, Deblur)
    notes = [f"{first.problem_label}, seed {first.seed}."]
    if spec.dataset_id is None:
        notes.append("Picture: Lav Varshney (CC0).")
    pictures = [] if problem.original is None else [(_caption("Original", None), problem.original)]
    before = problem.evaluate(Iterate(problem.from_image(problem.blurred)))
    pictures.append((_caption("Blurred", before.get("psnr")), problem.blurred))
    for solver in canvas.first_of(list(entrants), _MAX_RESTORED, "solvers", notes):
        run = entrants[solver]
        pixels = study.reader.solution(run).arrays["x"].reshape(problem.blurred.shape)
        pictures.append((_caption(solver, run.metrics.get("psnr")), pixels))

    def draw(figure: Figure) -> None:
        across = len(pictures) if len(pictures) <= 4 else 3 if len(pictures) in (5, 6, 9) else 4
        down = math.ceil(len(pictures) / across)
        rows, columns = problem.blurred.shape
        canvas.frame(figure, (2.3 * across, (2.2 * min(rows / columns, 2) + 0.55) * down), {}, notes)
        figure.set_layout_engine("compressed")
        for index, (caption, pixels) in enumerate(pictures, 1):
            axes = figure.add_subplot(down, across, index)
            axes.imshow(pixels, cmap="gray", vmin=0, vmax=1)
            axes.set_title(caption)
            axes.set_axis_off()

    return draw
