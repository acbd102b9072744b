"""Users' text stays text in every format."""

import csv
import io
import shutil
import subprocess
from html import escape

import pytest
from markdown_it import MarkdownIt

from service.analysis import latex, latex_text
from service.analysis.comparison import compare
from service.analysis.layout import lay_out
from service.analysis.markdown import to_markdown
from service.analysis.spreadsheet import to_csv
from tests.support.studies import run, study

LABELS = [
    "a_b 50% & c",
    "μ = 1.1, λ θ ε Ω ϑ ς Α",
    r"\input{x} $x^2$ #1 ~{",
    "[1] first",
    "*bold* _it_ `code` ~~gone~~",
    "<b>x</b> &amp; a|b",
    "![i](http://127.0.0.1/x) www.example.org",
    'Moré–Wild ő ç Å ą ß x² x₁ ½ "q" 中 🙂',
    "=1+1",
    "@SUM(A1)",
    " -2+3",
]


def shown(problems=1):
    runs = [run(label, 0, 1, problem=f"[{index}] P_1 & %") for index in range(problems) for label in LABELS]
    return lay_out(
        compare(study(*runs, run("failed", 0, None, "failed", error="x_1 % }"), name="50% of $_&"))
    )


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize(("problems", "standalone"), [(1, False), (2, True), (9, False)])
def test_latex_compiles(tmp_path, problems, standalone):
    found = shown(problems)
    source = latex.to_latex(found.tables, found.warnings, standalone)
    if not standalone:
        packages = source.partition("\n")[0].removeprefix("% Needs ")
        source = f"\\documentclass{{article}}{packages}\\begin{{document}}\n{source}\\end{{document}}"
    (tmp_path / "table.tex").write_text(source, encoding="ascii")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "table.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1500:]
    log = (tmp_path / "table.log").read_text(errors="replace")
    assert not [fault for fault in ("Missing character", "Overfull", "Float too large") if fault in log]
    assert source.count(r"a\_b 50\% \& c &") == problems + 1  # and once in the summary
    assert (tmp_path / "table.pdf").stat().st_size > 1000


def test_latex_escapes():
    assert latex_text.escape("a_b 5% & λ é--\n中") == r"a\_b 5\% \& \ensuremath{\lambda} \'{e}-{}- (U+4E2D)"


def test_markdown_renders_every_label_as_its_text():
    found = shown()
    page = MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(to_markdown(found.tables))
    for label in LABELS:
        assert f">{escape(label.strip())}</td>" in page


def test_csv_holds_no_formula_and_full_numbers():
    runs = [run(label, 0, 1 / 3, metrics={"objective": -2.5}, problem="=P") for label in LABELS]
    rows = list(csv.DictReader(io.StringIO(to_csv(compare(study(*runs), "=1+1")))))
    assert [row["solver"] for row in rows] == [*LABELS[:-3], "'=1+1", "'@SUM(A1)", "' -2+3"]
    assert (rows[0]["problem"], rows[0]["baseline"]) == ("'=P", "'=1+1")
    assert (float(rows[0]["seconds_median"]), rows[0]["objective_median"]) == (1 / 3, "-2.5")
