import json
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

from gisrisk.cli.inputs import wind
from gisrisk.cli.main import main
from gisrisk.site.weather import WeatherCase, WindRose
from gisrisk.write.folder import save_figure
from gisrisk.write.wind import wind_rose_figure


@pytest.fixture
def run(tmp_path):
    (tmp_path / "wind.csv").write_text("v,direction\n36,270\n0,\n")
    group = type(main)(commands=[wind])
    arguments = ["wind", str(tmp_path / "wind.csv"), "--column", "speed=v"]
    return lambda *more: CliRunner().invoke(group, [*arguments, *map(str, more)])


def test_json_is_alone_on_stdout(run):
    result = run("--json", "--speed-unit", "km/h")
    calm = {"stability": "F", "speed_m_s": 0}
    windy = {"stability": "D", "speed_m_s": 10}
    summary = json.loads(result.stdout)
    assert "most stable" in summary.pop("stability_rule")
    assert summary == {
        "calm_fraction": 0.5,
        "mean_speed_m_s": 5,
        "cases": [
            {"speed_m_s": 0, "from_deg": 0, "probability": 0.5, "classes": [calm | {"share": 1}]},
            {
                "speed_m_s": 10,
                "from_deg": 270,
                "probability": 0.5,
                "classes": [windy | {"share": 1}],
            },
        ],
        "classes": [
            windy | {"share": 0.5, "day_share": None, "still": False},
            calm | {"share": 0.5, "day_share": None, "still": True},
        ],
        "still_fraction": 0.5,
    }
    assert "Assumed:" in result.stderr


def test_summary_and_plot(run, tmp_path):
    result = run("--speed-unit", "km/h", "--plot", tmp_path / "out/rose.png")
    assert "Mean speed 5.00 m/s; calm 50.0 %" in result.stdout
    assert " 270   50.00" in result.stdout
    assert "still air 50.0 %" in result.stdout
    assert (tmp_path / "out/rose.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--speed-unit", "furlongs"], "not one of m/s"),
        (["--column", "gust=v"], "'speed', 'direction'"),
        (["--column", "v"], "speed=NAME"),
        (["--plot", "rose.docx"], "must end in .png"),
    ],
)
def test_bad_input_exits_with_2(run, arguments, message):
    result = run(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_a_west_wind_is_drawn_to_the_left():
    axes = wind_rose_figure(WindRose((WeatherCase(5, 270, 1),), "west")).axes[0]
    ((bar,),) = (each.get_paths() for each in axes.collections)
    tip, centre = axes.transData.transform([(bar.get_extents().intervalx.mean(), 1), (0, 0)])
    assert (tip - centre) / np.hypot(*(tip - centre)) == pytest.approx([-1, 0], abs=1e-6)


def test_a_rose_of_calms_can_be_drawn(tmp_path):
    save_figure(
        wind_rose_figure(WindRose((WeatherCase(0, 0, 1),), "$calm^$")), tmp_path / "calm.svg"
    )
    assert "<svg" in (tmp_path / "calm.svg").read_text(encoding="utf-8")


def test_the_command_loads_nothing_heavy_until_it_runs():
    code = "import sys, gisrisk.cli.inputs; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
