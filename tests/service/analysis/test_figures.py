import io
import re
import unicodedata
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from PIL import Image

from service.analysis.figures.curves import band
from service.analysis.plots import View, applicable, render
from tests.support.studies import run, study


def traced(label, values, seed=0):
    k = range(len(values))
    return run(label, seed, 1, trace={"iteration": k, "seconds": k, "objective": values, "gap": values})


def test_a_band_holds_each_runs_latest_value_until_the_median_run_ends():
    series = [([0, 1], [8, 0]), ([0, 2, 3], [8, 4, 2]), ([0, 2, 9], [8, np.nan, 1])]
    found = band([(np.array(x, float), np.array(y, float)) for x, y in series])
    assert found.x.tolist() == [0, 1, 2, 3]
    assert found.median.tolist() == [8, 8, 4, 2]
    assert (found.q1.tolist(), found.q3.tolist()) == ([8, 4, 2, 1], [8, 8, 6, 5])


def test_labels_stay_text():
    labels = ["<script>alert(1)</script> -->", r"$\undefined{$", "_hidden", "bell\x07 中"]
    runs = study(*(traced(label, [1, 0.1]) for label in labels))
    with matplotlib.rc_context({"text.usetex": True}):  # a user's own settings
        svg = render(runs, "convergence", View(), "svg").decode()
    assert not [each for each in ElementTree.fromstring(svg).iter() if each.tag.endswith("script")]
    # Matplotlib puts each text that it draws in a comment.
    assert r"<!-- $\undefined{$ -->" in svg
    assert "<!-- _hidden -->" in svg


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "values",
    [[], [0.0], [0, 0, 0], [1, 1e-9, 0], [-1, -5, 2], [1, 1e149, 1e308, np.inf], [np.nan] * 2, [1, 5e-324]],
)
def test_odd_traces_are_drawn_without_complaint(values):
    runs = study(traced("A", values))
    for view in (View(), View(xscale="log", yscale="log")):
        assert render(runs, "convergence", view, "svg").startswith(b"<?xml")


def test_a_diverged_curve_does_not_flatten_the_others():
    wild = run("B", 0, 1, "diverged", trace={"iteration": [0, 1, 2], "gap": [1, 1e40, 1e120]})
    svg = render(study(traced("A", [1, 1e-3, 1e-6]), wild), "convergence", View(), "svg").decode()
    powers = [
        int(unicodedata.normalize("NFKC", each).replace("−", "-"))
        for each in re.findall(r"<!-- 10(\S+) ", svg)
    ]
    assert min(powers) <= -6 and 1 <= max(powers) <= 8


def test_profiles_of_runs_without_a_tolerance_are_listed_with_a_test_that_some_pass():
    def queries(ending):
        runs = study(*(run(label, seed, 1, ending) for label in "AB" for seed in (0, 1)))
        return {each.query.get("tau") for each in applicable(runs).items if "profile" in each.name}

    assert (queries("max_iterations"), queries("converged")) == ({"0.001"}, {None})


def test_figures_drawn_at_once_equal_those_drawn_alone():
    studies = [study(traced("A", [1, 0.1, 10.0**-power])) for power in (2, 5, 9)]

    def draw(runs):
        return render(runs, "convergence", View(), "png")

    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(draw, studies))
    assert together == [draw(runs) for runs in studies]
    assert len(set(together)) == 3
    assert Image.open(io.BytesIO(together[0])).width > 1000


def test_the_best_objective_is_that_of_all_solvers_even_if_some_are_hidden():
    def drawn(best):
        hidden = run("B", 0, 1, metrics={"objective": best})
        return render(study(traced("A", [9, 5, 1]), hidden), "objective-gap", View(solver=["A"]), "svg")

    assert drawn(2.0) == drawn(3.0) != drawn(0.5)
