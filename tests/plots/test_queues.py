import numpy as np
import pytest
from roads import freeway, run, steady
from typer.testing import CliRunner

from mesa_traffic.cli.commands import app
from mesa_traffic.plots.saving import save_figure


@pytest.mark.parametrize(("system", "label", "size"), [("metric", "km", 1000), ("us", "mi", 1609.344)])
def test_the_curves_are_the_results_in_the_readers_units(system, label, size):
    ds = run("lane-drop", model="lwr")
    queue, _, travel = ds.traffic.plot_queues(system).axes
    assert (queue.get_ylabel(), travel.get_ylabel()) == (f"Length ({label})", "Time (min)")
    np.testing.assert_allclose(
        queue.lines[0].get_xydata(), np.column_stack([ds.time / 60, ds.queue_length / size])
    )
    assert travel.lines[0].get_ydata()[0] == pytest.approx(8000 / 30 / 60)


@pytest.mark.filterwarnings("error")
def test_other_runs_are_named_as_typed_even_if_nobody_arrives(tmp_path):
    ds, name = run(freeway(duration="1 min", traffic=steady(900))), r"_odd $\frac$"
    figure = ds.traffic.plot_queues(against={name: ds})
    assert [text.get_text() for text in figure.axes[0].get_legend().get_texts()] == ["this run", name]
    save_figure(figure, tmp_path / "queues.png")


def test_the_command_draws_them_beside_the_overview(tmp_path):
    run("signal").to_netcdf(tmp_path / "signal.nc")
    assert CliRunner().invoke(app, ["plot", str(tmp_path / "signal.nc"), "--queues"]).exit_code == 0
    assert [path.name for path in tmp_path.glob("*.png")] == ["signal.queues.png"]


def test_a_long_result_has_fewer_departures_with_the_same_travel_times():
    closure = [{"at": "3 km", "start": "10 min", "end": "13 min"}]
    ds = run(
        freeway(duration="1 h", time={"record_every": "1 s"}, traffic=steady(900), closure=closure),
        model="lwr",
    )
    queue, _, travel = ds.traffic.plot_queues().axes
    departures, minutes = travel.lines[0].get_data()
    assert len(departures) <= 1200 and len(queue.lines[0].get_xdata()) == 3601
    assert np.nanmin(minutes) == pytest.approx(5000 / 30 / 60, rel=0.01)
    assert np.nanmax(minutes) == pytest.approx(5000 / 30 / 60 + 3, rel=0.03)
