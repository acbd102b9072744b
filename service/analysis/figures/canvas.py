"""The look that all figures share, and the one place where they are rendered."""

import io
import math
import textwrap
import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import matplotlib.style
from matplotlib import font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from service.analysis.tables import printable

Drawing = Callable[[Figure], None]
Styles = Mapping[str, dict[str, Any]]

MAX_SOLVERS = 24
GREY = "#555555"
AXIS_NAMES = {
    "iterations": "Iteration",
    "iteration": "Iteration",
    "seconds": "Time (s)",
    "work": "Work (products or evaluations)",
    "inner_iterations": "Inner iterations, cumulative",
}

# Okabe and Ito's palette for colour-blind readers, without its yellow. Dashes and markers repeat the code.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", (0, (5, 1.5)), (0, (6, 1.5, 1.5, 1.5)), (0, (1.5, 1.2)))
_MARKERS = "osD^vP<>"
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_FALLBACK_FONTS = (  # for the scripts that Matplotlib's own font lacks
    "Noto Sans CJK JP",
    "WenQuanYi Zen Hei",
    "Droid Sans Fallback",
    "Arial Unicode MS",
    "Microsoft YaHei",
)
_SETTINGS = {
    "font.family": ["DejaVu Sans", *sorted(set(_FALLBACK_FONTS) & set(font_manager.get_font_names()))],
    "text.parse_math": False,
    "font.size": 9,
    "axes.titlesize": 9,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e6e6",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.4,
    "lines.markersize": 4.5,
    "legend.frameon": False,
    "legend.handlelength": 3,
    "pdf.fonttype": 42,  # publishers refuse Type 3
    "svg.hashsalt": "inexact",
}
_UNDATED: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}
_drawing = threading.Lock()  # Matplotlib's settings are global


def save(draw: Drawing, format: str) -> bytes:
    """Draw a figure, whatever the user's matplotlibrc says. The same data gives the same bytes."""
    out = io.BytesIO()
    with _drawing, matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(layout="constrained")
        draw(figure)
        figure.savefig(out, format=format, dpi=200, metadata=_UNDATED[format])
    return out.getvalue()


def styles(solvers: Sequence[str]) -> Styles:
    """Each solver's colour, dashes and marker, which it keeps in every figure of its experiment."""
    return {
        solver: {
            "color": _COLOURS[index % len(_COLOURS)],
            "linestyle": _DASHES[index % len(_DASHES)],
            "marker": _MARKERS[index % len(_MARKERS)],
        }
        for index, solver in enumerate(solvers)
    }


def fitted(text: str, width: int, lines: int = 2) -> str:
    """A user's text, wrapped and cut to fit."""
    return "\n".join(textwrap.wrap(printable(text), width, max_lines=lines, placeholder="…"))


def first_of(names: Sequence[str], most: int, what: str, notes: list[str]) -> Sequence[str]:
    """As many as a figure has room for. If some are left out, the notes say so."""
    if len(names) > most:
        notes.append(f"The first {most} of {len(names):,} {what}.")
    return names[:most]


def frame(figure: Figure, size: tuple[float, float], legend: Styles, notes: Sequence[str]) -> None:
    """Size the figure for plots of `size` inches, with the legend above them and the notes below."""
    width, height = size
    names = [fitted(name, 44) for name in legend]
    if names:
        longest = max(len(line) for name in names for line in name.split("\n") or [""])
        across = max(1, min(len(names), int(width / (0.72 + 0.075 * longest))))
        down = math.ceil(len(names) / across)
        handles = [Line2D([], [], **style) for style in legend.values()]
        box = figure.legend(
            handles, ["?"] * len(names), loc="outside upper center", ncols=math.ceil(len(names) / down)
        )
        for text, name in zip(box.get_texts(), names, strict=True):
            text.set_text(name)  # given to `legend`, a name that starts with _ may be hidden
        height += 0.1 + 0.2 * down + 0.15 * sum("\n" in name for name in names) / across
    if notes:
        footnote = fitted(" ".join(notes), int(width * 17), 6)
        figure.supxlabel(footnote, fontsize=7, color=GREY)
        height += 0.13 * (footnote.count("\n") + 1)
    figure.set_size_inches(width, height)


def say(axes: Axes, message: str) -> None:
    """Put a message where there is nothing to draw."""
    axes.text(0.5, 0.5, message, ha="center", va="center", color=GREY, transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])


def _plain(value: float, _position: object = None) -> str:
    text = f"{value:,.0f}" if 1000 <= abs(value) < 1e7 and value == round(value) else f"{value:.7g}"
    return text.replace("-", "−")


def _power(value: float, _position: object = None) -> str:
    return "10" + str(round(math.log10(value))).translate(_SUPERSCRIPTS) if 0 < value < math.inf else ""


def label_ticks(axis: Axis, whole: bool = False) -> None:
    """Ticks in plain text, since no text is parsed as mathematics. Call it once the limits are known."""
    low, high = axis.get_view_interval()
    axis.set_minor_formatter(ticker.NullFormatter())
    if axis.get_scale() == "log" and high / 100 >= low:
        axis.set_major_locator(ticker.LogLocator())
        axis.set_major_formatter(_power)
        return
    if axis.get_scale() == "log" and high / 4 >= low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    else:
        bins = 4 if isinstance(axis, XAxis) and high >= 1e4 else 5
        axis.set_major_locator(ticker.MaxNLocator(bins, steps=[1, 2, 2.5, 5, 10], integer=whole))
        axis.set_minor_locator(ticker.NullLocator())
    axis.set_major_formatter(_plain)
