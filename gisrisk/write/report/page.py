"""report.html: one file that needs no network and prints on A4."""

from __future__ import annotations

import base64
import datetime
import struct
import zlib
from typing import TYPE_CHECKING

import jinja2
import numpy as np
from numpy.typing import NDArray

from gisrisk.version import VERSION
from gisrisk.write.report.prose import sentence
from gisrisk.write.styles import level_text, scientific

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DOTS_AN_INCH = 180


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
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    figure.set_dpi(DOTS_AN_INCH)
    canvas = figure.canvas if type(figure.canvas) is FigureCanvasAgg else FigureCanvasAgg(figure)
    canvas.draw()
    png = _png(np.asarray(canvas.buffer_rgba()))
    return "data:image/png;base64," + base64.b64encode(png).decode()


def _png(rgba: NDArray[np.uint8]) -> bytes:
    """Pillow tries every filter on every row, which takes twice as long for no smaller a file."""
    height, width, _ = rgba.shape
    # A row is the number of its filter, 2, and then its differences from the row above.
    rows = np.full((height, 1 + 3 * width), 2, np.uint8)
    for band in range(3):
        rows[:, 1 + band :: 3] = rgba[..., band]
    rows[1:, 1:] = np.diff(rows[:, 1:], axis=0)
    header = struct.pack(">2I5B", width, height, 8, 2, 0, 0, 0)  # 8 bits each of red, green, blue
    chunks = b"IHDR" + header, b"IDAT" + zlib.compress(rows.data, 3), b"IEND"
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks
    )
