import numpy as np
import pytest
from dataset.synthetic import result
from matplotlib.image import imread

from mesa_traffic import InputError
from mesa_traffic.plots.overview import missing_for_overview, overview
from mesa_traffic.plots.saving import save_figure

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("attrs", "system", "labels", "length", "speed"),
    [
        ({}, "metric", ("Position (km)", "Speed (km/h)"), 16.09344, 108),
        ({}, "us", ("Position (mi)", "Speed (mph)"), 10, 67.108),
        ({"unit_system": "dimensionless"}, "us", ("Position", "Speed"), 16093.44, 30),
    ],
)
def test_units(attrs, system, labels, length, speed):
    diagram, colour_bar, *_ = overview(result(edges=np.linspace(0, 16093.44, 5), **attrs), system).axes
    assert (diagram.get_ylabel(), colour_bar.get_ylabel()) == labels
    assert diagram.get_ylim() == pytest.approx((0, length))
    assert diagram.images[0].get_array().data == pytest.approx(speed, rel=1e-4)


def test_a_long_road_is_zoomed_but_its_activity_is_shown_whole():
    ds = result(edges=np.arange(1001) * 100, speed=lambda t, x: np.where(abs(x - 70e3) < 2e3, 0, 30))
    diagram, _, activity, _ = overview(ds).axes
    low, high = diagram.get_ylim()
    assert 64 < low < 68 and 72 < high < 76
    assert activity.get_ylim() == (0, 100)


def test_the_fundamental_diagram_is_for_one_lane():
    states = overview(result(lanes=3)).axes[3].lines[1].get_xydata()
    # Capacity of the triangular diagram: one vehicle in 7.5 m + 30 m/s * 1.5 s.
    np.testing.assert_allclose(states, np.tile([1000 / 52.5, 108_000 / 52.5], (12, 1)))


@pytest.mark.parametrize(
    "ds",
    [
        result(time=[0], complete=0, vehicles=[(0, 1, 5, 5)]),
        result(edges=[500, 600]),
        result(edges=[-300, 0, 50, 400], ring=1, vehicles=[(0, 1, 390, 5), (10, 1, -260, 5)]),
        result(speed=lambda t, x: np.where(t > 10, np.nan, 1e300), complete=0),
        result(title="$\\frac{ 5 % _ 高速\x00\n" + "long " * 500),
    ],
    ids=["one record", "one cell", "uneven ring", "diverged", "odd title"],
)
def test_odd_results_are_drawn_without_a_warning(ds, tmp_path):
    save_figure(overview(ds), tmp_path / "run.png")
    assert imread(tmp_path / "run.png").std() > 0.02
    assert [path.name for path in tmp_path.iterdir()] == ["run.png"]


def test_the_heading_is_the_users_text_and_admits_an_incomplete_run():
    title, subtitle = overview(result(title="$5 or $6 toll", complete=0)).texts
    assert (title.get_text(), title.get_parse_math()) == ("$5 or $6 toll", False)
    assert "incomplete" in subtitle.get_text()


def test_what_a_cut_down_result_lacks_is_named():
    assert missing_for_overview(result()) == []
    assert missing_for_overview(result().drop_vars(["speed", "lanes"])) == ["speed(time, x)", "lanes"]


def test_a_picture_never_replaces_a_file_of_another_kind(tmp_path):
    with pytest.raises(InputError, match=r"\.png"):
        save_figure(overview(result()), tmp_path / "run.nc")
