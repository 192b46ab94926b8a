import numpy as np
import pytest
from PIL import Image
from typer.testing import CliRunner

from mesa_traffic import RoadModel
from mesa_traffic.cli.commands import app
from mesa_traffic.dataset.writing import save
from mesa_traffic.plots.animation import Animation
from mesa_traffic.plots.landmarks import DENSITY_COLOURS

CLOSURE = {
    "title": r"Tolls of $5 or $\bad{6}",
    "road": {"length": "3 km", "lanes": 2},
    "time": {"duration": "5 min", "record_every": "10 s"},
    "traffic": {"initial_flow": "2400 veh/h"},
    "closure": [{"at": "2 km", "start": "1 min"}],
}


def plot(*arguments):
    return CliRunner().invoke(app, ["plot", *map(str, arguments)])


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return save(RoadModel(CLOSURE).run(), tmp_path_factory.mktemp("animation") / "run.nc")


def test_the_gif_loops_over_the_records(result):
    assert plot(result, "--animate", "--frames", 7).output.strip() == str(result.with_suffix(".gif"))
    with Image.open(result.with_suffix(".gif")) as gif:
        assert (gif.format, gif.n_frames, gif.info["loop"]) == ("GIF", 7, 0)
        gif.seek(6)
        assert gif.convert("RGB").getpixel((0, 0)) == (255, 255, 255)


def test_the_jam_on_the_road_is_as_long_as_theory_says():
    animation = Animation(RoadModel(CLOSURE, model="lwr").run(), most_frames=2)
    road = animation.figure.axes[1]
    flow = 1200 / 3600
    queue = 240 * flow / (1 / 7.5 - flow / 30) / 1000  # km
    (tail, row), (head, _) = road.transData.transform([(2 - queue, -0.8), (2, -0.8)])
    first, last = (np.asarray(frame.convert("RGB"))[-round(row), :800].astype(int) for frame in animation)
    jam = np.array(DENSITY_COLOURS(1.0, bytes=True)[:3])
    assert not (np.abs(first - jam).max(axis=1) < 30).any()
    dark = np.flatnonzero(np.abs(last - jam).max(axis=1) < 30)
    assert dark[[0, -1]] == pytest.approx([tail, head], abs=0.16 * (head - tail))  # a cell


@pytest.mark.parametrize(
    ("name", "until"), [("ring", 20), ("paper-test4", 5), ("slow-truck", 200), ("signal", 0)]
)
def test_other_runs_animate(name, until, tmp_path):
    path = save(RoadModel(name, rng=1).run(until=until), tmp_path / "run.nc")
    assert plot(path, "-o", tmp_path / "new" / "a.gif", "--frames", 3, "--units", "us").exit_code == 0
    with Image.open(tmp_path / "new" / "a.gif") as gif:
        assert gif.n_frames == (3 if until else 1)


@pytest.mark.parametrize(
    ("options", "mend"),
    [
        (["--animate", "-o", "a.mp4"], "in .gif"),
        (["--frames", 5], "Add --animate"),
        (["--animate", "--queues"], "still"),
    ],
)
def test_options_that_do_not_fit_are_refused(result, options, mend):
    refused = plot(result, *options)
    assert refused.exit_code == 2 and mend in refused.output
