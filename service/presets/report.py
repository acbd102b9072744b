"""A reproduction as one HTML page that needs no other file."""

from base64 import b64encode
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from service.analysis import plots
from service.analysis.study import Study
from service.presets.reproduction import Reproduction
from service.version import release

_VERDICTS = {"held": "Held", "did_not_hold": "Did not hold", "not_tested": "Not tested at this scale"}


@cache
def _template() -> Template:
    loader = PackageLoader("service.presets", ".")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    return environment.get_template("report.html")


def to_html(study: Study, found: Reproduction) -> str:
    figures = [
        (figure.title, b64encode(plots.render(study, figure.name, figure.view, "svg")).decode())
        for figure in found.figures
    ]
    return _template().render(report=found, figures=figures, verdicts=_VERDICTS, release=release())
