import io
import re
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

from service.analysis.figures.curves import band
from service.analysis.plots import applicable, figure, render
from service.analysis.view import View
from service.errors import Invalid
from solvers.core.problem import Solution
from tests.support.studies import run, study


def traced(label, values, seed=0):
    k = range(len(values))
    return run(
        label, seed, 1, trace={"iteration": k, "seconds": k, "work": k, "objective": values, "gap": values}
    )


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
    assert "_hidden -->" in svg


@pytest.mark.filterwarnings("error", "ignore::DeprecationWarning:(matplotlib|pyparsing)")
@pytest.mark.parametrize(
    "values",
    [[], [0.0], [0, 0, 0], [1, 1e-9, 0], [-1, -5, 2], [1, 1e149, 1e308, np.inf], [np.nan] * 2, [1, 5e-324]],
)
def test_odd_traces_are_drawn_without_complaint(values):
    runs = study(traced("A", values))
    for view in (View(), View(xscale="log", yscale="log")):
        assert render(runs, "convergence", view, "svg").startswith(b"<?xml")


def test_a_diverged_curve_does_not_flatten_the_others():
    wild = run("B", 0, 1, "diverged", trace={"work": [0, 1, 2], "gap": [1, 1e40, 1e120]})
    low, high = figure(study(traced("A", [1, 1e-3, 1e-6]), wild), "convergence", View()).axes[0].get_ylim()
    assert low <= 1e-6 and 10 <= high <= 1e8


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


def two_solvers(*problems):
    trace = {"iteration": [0, 1, 2], "seconds": [0, 1, 2], "work": [0, 30, 70], "gap": [1, 1e-3, 1e-7]}
    labels = ("A (lam=1)", "B")
    return study(
        *(run(label, 0, 1, trace=trace, problem=each) for each in problems or "P" for label in labels)
    )


def test_curves_are_drawn_against_work_unless_a_solver_counts_none():
    (axes,) = figure(two_solvers(), "convergence", View()).axes
    assert axes.lines[0].get_xdata().tolist() == [0, 30, 70]
    peer = run("B", 0, 1, work=0, trace={"seconds": [0, 2], "work": [0, 0], "gap": [1, 0.1]})
    assert figure(study(peer), "convergence", View()).axes[0].get_xlabel() == "Time (s)"


def test_a_figure_takes_its_size_fonts_colours_labels_and_limits():
    options = {"width": 3.3, "height": 2, "font": "Serif", "font_size": 8, "solver": ["b", "A (lam=1)"]}
    options |= {"color": ["teal"], "label": {"A (lam=1)": r"$\lambda = 1$"}, "math": True}
    options |= {"title": "", "ylabel": "Gap", "xlim": (None, 50), "ylim": "1e-5,10"}
    drawn = figure(two_solvers(), "convergence", View.parse(options))
    (axes,), (legend,) = drawn.axes, drawn.legends
    assert drawn.get_size_inches().tolist() == [3.3, 2]
    assert [text.get_text() for text in legend.get_texts()] == ["B", r"$\lambda = 1$"]
    assert [line.get_color() for line in axes.lines[:2]] == ["teal", "#0072B2"]
    assert (axes.get_title(), axes.get_ylabel(), axes.get_xlim()[1], axes.get_ylim()) == (
        "",
        "Gap",
        50,
        (1e-5, 10),
    )
    assert axes.yaxis.label.get_fontsize() == 8
    pdf = io.BytesIO()
    drawn.savefig(pdf, format="pdf")
    assert set(re.findall(rb"/BaseFont /\w+\+([A-Za-z]+)", pdf.getvalue())) == {b"STIXGeneral"}
    assert b"/Type3" not in pdf.getvalue()


def test_a_figure_is_drawn_into_the_users_axes():
    own = Figure(figsize=(7, 2))
    left, middle, right = own.subplots(1, 3)
    assert figure(two_solvers("P", "Q"), "convergence", View(font_size=13), [left, right]) is own
    assert [each.get_title() for each in own.axes] == ["P", "", "Q"]
    assert [text.get_text() for text in left.get_legend().get_texts()] == ["A (lam=1)", "B"]
    assert (right.xaxis.label.get_fontsize(), own.get_figwidth()) == (13, 7)
    with pytest.raises(Invalid, match="2 panels"):
        figure(two_solvers("P", "Q"), "convergence", View(), middle)
    assert not middle.lines


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"colour": "red"}, "did you mean 'color'"),
        ({"color": "bleu"}, "no colour"),
        ({"label": {"C": "mine"}}, "unknown name"),
        ({"font": "No Such Sans"}, "no such font"),
        ({"ylim": (0, 1)}, "positive on a logarithmic axis"),
        ({"xlim": "3,2"}, "below HIGH"),
        ({"xlim": "3"}, "two numbers"),
        ({"title": r"$\nothing$", "math": True}, "mathematics"),
        ({"width": 30, "dpi": 1200}, "pixels"),
    ],
)
def test_a_wrong_option_is_refused_with_its_cause(options, cause):
    with pytest.raises(Invalid, match=cause):
        render(two_solvers(), "convergence", View.parse(options), "png")


def swept(cost):
    """A grid of three penalties by two inner solvers. `cost` gives the work, or None for a run at its limit."""
    runs = []
    for lam, inner in product([0.01, 0.1, 1], ["gradient", "newton"]):
        work, settings = cost(lam, inner), {"lam": lam, "inner": inner, "mu": 3}
        ending = "max_iterations" if work is None else "converged"
        runs += [
            run(f"{lam} {inner}", seed, 1, ending, settings=settings, work=(work or 5) * 4**seed)
            for seed in (0, 1)
        ]
    return study(*runs)


def test_cost_is_drawn_against_each_parameter_that_varies_and_the_best_is_starred():
    runs = swept(lambda lam, inner: {0.01: None, 0.1: 10, 1: 30}[lam] if inner == "newton" else 100)
    by_lam, by_inner = figure(runs, "parameters", View()).axes
    assert (by_lam.get_xlabel(), by_lam.get_xscale(), by_inner.get_xlabel()) == ("lam", "log", "inner")
    [newton] = [line for line in by_lam.lines if line.get_label() == "inner=newton"]
    assert newton.get_xydata() == pytest.approx(np.array([[0.1, 20], [1, 60]]))
    stars = np.concatenate([line.get_xydata() for line in by_lam.lines if line.get_marker() == "*"])
    assert stars == pytest.approx(np.array([[0.1, 20]]))  # not the unsolved setting, though it spent less


def test_the_heat_map_has_a_cell_for_each_pair_of_values():
    runs = swept(lambda lam, inner: None if lam == 1 else round(1 / lam) * len(inner))
    axes = figure(runs, "heat-map", View(parameter=["inner", "lam"])).axes[0]
    cells = axes.collections[0].get_array().filled(0)
    assert cells == pytest.approx(np.array([[1600, 1200], [160, 120], [0, 0]]))
    assert [each.get_xy() for each in axes.patches if not each.get_fill()] == [(1, 1)]
    with pytest.raises(Invalid, match="valid: lam, inner"):
        figure(runs, "heat-map", View(parameter=["mu"]))


def test_a_path_is_drawn_in_the_order_of_gamma_with_its_largest_coefficients_named():
    runs = study(run("A", 0, 1, parameters={"path": [0.1, 1, 0.01]}))
    x = np.array([[1, 0, -2], [0, 0, 0], [1.5, 0, -4]])
    runs.reader.solution = lambda _: Solution(
        {"x": x, "gamma": np.array([0.5, 5, 0.05])}, ("age", "sex", "_bmi")
    )
    assert applicable(runs).items[0].name == "path"
    (axes,) = figure(runs, "path", View()).axes
    assert [text.get_text().strip("\u200b") for text in axes.get_legend().get_texts()] == ["_bmi", "age"]
    assert axes.lines[1].get_xydata().tolist() == [[0.05, -4], [0.5, -2], [5, 0]]
