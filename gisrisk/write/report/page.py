"""report.html: one file that needs no network and prints on A4."""

from __future__ import annotations

import base64
import datetime
import io
import re

import jinja2
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from gisrisk.version import VERSION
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


def sentence(text: str) -> str:
    """Add a capital and a full stop. A file's name keeps its case."""
    first = text[0] if "." in text.split()[0] else text[0].upper()
    return in_print(f"{first}{text[1:]}.")


def in_print(text: str) -> str:
    """Text for the console, with its units and quotation marks as a page sets them."""
    return re.sub(r"\bm2\b", "m²", re.sub(r"\bm3\b", "m³", text)).replace("`", "'")


def data_url(figure: Figure) -> str:
    figure.set_dpi(_DOTS_AN_INCH)
    canvas, png = FigureCanvasAgg(figure), io.BytesIO()
    canvas.draw()
    picture = Image.frombuffer("RGBA", canvas.get_width_height(), bytes(canvas.buffer_rgba()))
    picture.convert("RGB").save(png, "PNG", compress_level=3)
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
