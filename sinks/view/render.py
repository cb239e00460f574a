"""The templates. Everything that goes into one is escaped."""

import importlib.util
from pathlib import Path

import jinja2

from . import wording

STATIC = Path(__file__).with_name("static")

_FILTERS = (
    wording.date,
    wording.date_of,
    wording.duration,
    wording.figure,
    wording.life_causes,
    wording.moment,
    wording.number,
    wording.percent,
    wording.phase_name,
    wording.protections,
)


def environment(*folders: Path) -> jinja2.Environment:
    loader = jinja2.FileSystemLoader([*folders, Path(__file__).with_name("templates")])
    made = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True, auto_reload=False)
    made.filters |= {function.__name__: function for function in _FILTERS}
    made.globals |= {"phases": wording.PHASES, "modes": wording.MODES}
    return made


def plotly_script() -> Path:
    """Found without importing the package, of which nothing else is used."""
    spec = importlib.util.find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("No module named 'plotly'")
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"
