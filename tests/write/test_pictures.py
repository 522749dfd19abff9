import base64
import io
import subprocess
import sys

import numpy as np
import pytest
import shapely
from matplotlib.figure import Figure
from PIL import Image

from gisrisk.write.report.names import free_places
from gisrisk.write.report.page import data_url
from gisrisk.write.report.plan import SitePlan
from tests.sites import EAST, NORTH, fire_study, tank


def decoded(figure):
    png = base64.b64decode(data_url(figure).partition(",")[2])
    return np.asarray(Image.open(io.BytesIO(png)))


def blank_plan():
    return SitePlan(fire_study(tank("A")), shapely.Point(EAST, NORTH).buffer(100), 2.5)


def test_a_picture_is_encoded_without_loss():
    figure = Figure((1.5, 1))
    figure.figimage(np.random.default_rng(0).random((180, 270, 3)))
    assert np.array_equal(decoded(figure), np.asarray(figure.canvas.buffer_rgba())[..., :3])


@pytest.mark.parametrize("east_m", [0, 260, 5000])
def test_pixels_lie_where_matplotlib_puts_them(east_m):
    pixels = np.random.default_rng(0).integers(0, 256, (5, 7, 4), np.uint8)
    pixels[..., 3] = 255
    extent = EAST + east_m - 71, EAST + east_m + 69, NORTH - 31, NORTH + 152
    ours, theirs = blank_plan(), blank_plan()
    ours.image(pixels, extent)
    theirs.axes.imshow(pixels, extent=extent, interpolation="nearest")
    apart = decoded(ours.axes.figure).astype(int) - decoded(theirs.axes.figure)
    assert (np.abs(apart) > 1).mean() < 0.001


def test_a_hole_is_left_clear_and_a_line_is_left_open():
    plan, centre = blank_plan(), shapely.Point(EAST, NORTH)
    bend = shapely.LineString([(EAST - 30, NORTH), (EAST, NORTH + 30), (EAST + 30, NORTH)])
    plan.draw([centre.buffer(90) - centre.buffer(50), shapely.Polygon()], facecolor="red")
    plan.draw([bend], edgecolor="black", linewidth=3)
    picture = decoded(plan.axes.figure)[::-1]
    places = plan.axes.transData.transform([(EAST, NORTH + up) for up in (0, 30, 70)])
    colours = [picture[y, x].tolist() for x, y in places.astype(int)]
    assert colours == [[255, 255, 255], [0, 0, 0], [255, 0, 0]]


def test_a_name_keeps_off_a_tank_and_within_the_plan():
    place, size, disc = np.array([[3.9, 2]]), np.array([[1, 0.1]]), np.array([[3.3, 2, 0.4]])
    (centre,) = free_places(place, size, disc, (0, 0, 4, 4), 1)
    name = shapely.box(*(centre - size[0] / 2), *(centre + size[0] / 2))
    assert name.within(shapely.box(0, 0, 4, 4))
    assert name.distance(shapely.Point(3.3, 2)) > 0.4


def test_data_can_be_written_while_matplotlib_loads():
    code = "import sys, gisrisk.analyses.land_use.files; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
