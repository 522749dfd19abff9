"""report.html: one file that needs no network and prints on A4."""

from __future__ import annotations

import base64
import datetime
import io

import jinja2
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from gisrisk.version import VERSION
from gisrisk.write.report.prose import sentence
from gisrisk.write.styles import level_text, scientific

_DOTS_AN_INCH = 180


def template(package: str, name: str) -> jinja2.Template:
    """Load a package's page, which may include the shared style sheet and title block."""
    folders = [jinja2.PackageLoader(each, ".") for each in (package, "gisrisk.write.report")]
    templates = jinja2.Environment(
        loader=jinja2.ChoiceLoader(folders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.filters |= {"scientific": scientific, "level": level_text, "sentence": sentence}
    templates.globals |= {"date_printed": datetime.date.today(), "program": f"gisrisk {VERSION}"}
    return templates.get_template(name)


def data_url(figure: Figure) -> str:
    figure.set_dpi(_DOTS_AN_INCH)
    canvas, png = FigureCanvasAgg(figure), io.BytesIO()
    canvas.draw()
    picture = Image.frombuffer("RGBA", canvas.get_width_height(), bytes(canvas.buffer_rgba()))
    picture.convert("RGB").save(png, "PNG", compress_level=3)
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
