"""A report as one HTML file, which needs no network."""

import base64
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2

from sppaml import __version__
from sppaml._atomic import write_text
from sppaml._text import mean_text, p_clause, p_text, with_interval

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def write_page(path: Path, template: Path, context: Mapping[str, Any]) -> None:
    """Render a template that extends `base.html`; the context has at least what that uses."""
    here = Path(__file__).parent
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([template.parent, here / "templates", here]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(data_uri=_data_uri, number=_number)
    environment.globals.update(
        p_text=p_text, p_clause=p_clause, mean_text=mean_text, with_interval=with_interval
    )
    # The macros note in these which sections and figures the page has so far.
    environment.globals.update(contents=[], drawn_figures=[])
    write_text(path, environment.get_template(template.name).render(version=__version__, **context))


def _data_uri(figure: "Figure") -> str:
    from sppaml.report.figures import figure_bytes

    return "data:image/svg+xml;base64," + base64.b64encode(figure_bytes(figure)).decode()


def _number(value: Any, style: str = ".3g") -> str:
    if value is None or value != value:
        return "–"
    return format(value, style) if isinstance(value, float) else str(value)
