from pathlib import Path

import numpy as np
import pytest
import tomli_w
import xarray as xr
from matplotlib.image import imread
from roads import freeway
from typer.testing import CliRunner

from mesa_traffic import sweep
from mesa_traffic.cli.commands import app
from mesa_traffic.cli.sweep import varied_from
from mesa_traffic.model import running
from mesa_traffic.plots.sweep import summary

JAM = freeway(
    duration="5 min",
    title=r"[bold]Tolls of $\oops{ or $6",
    traffic={"initial_flow": "900 veh/h", "inflow": "900 veh/h"},
    driver={"noise": "0.1 m/s^2"},
    closure=[{"at": "3 km", "start": "30 s", "end": "90 s"}],
)


@pytest.fixture
def command(client):
    Path("jam.toml").write_text(tomli_w.dumps(JAM))
    return lambda *arguments: CliRunner().invoke(
        app,
        ["sweep", "jam.toml", "--scheduler", client.scheduler.address, *arguments],
        catch_exceptions=False,
    )


def test_it_writes_what_the_function_gives_with_a_table_and_a_picture(command, client):
    answer = command("--vary", "closure.end=1 min,5 min", "--set", "road.lanes=2", "--seed", "4", "--fields")
    vary = {"closure.end": ["1 min", "5 min"]}
    ds = sweep("jam.toml", vary, rng=4, fields=True, scheduler=client, **{"road.lanes": 2})
    assert answer.exit_code == 0 and not answer.stderr
    xr.testing.assert_identical(xr.load_dataset("outputs/jam-sweep.nc"), ds)
    title, _, _, short, long, *_ = answer.stdout.splitlines()
    assert title == JAM["title"] and "not cleared" in long
    assert short.split()[:3] == ["1", "min", f"{float(ds.total_delay[0, 0]) / 3600:.2f}"]
    assert imread("outputs/jam-sweep.png").std() > 0.02
    assert (
        CliRunner().invoke(app, ["plot", "outputs/jam-sweep.nc", "--units", "us", "-o", "a.svg"]).exit_code
        == 0
    )
    assert "<!-- mi -->" in Path("a.svg").read_text()


@pytest.mark.parametrize("failing_from", [1, 2])
def test_failed_runs_give_exit_code_1_and_a_result(command, monkeypatch, failing_from):
    def failing(model, original=running.final_figures):
        return original(model) if model.config.settings.road.lanes < failing_from else 1 / 0

    monkeypatch.setattr(running, "final_figures", failing)
    answer = command("--vary", "road.lanes=1,2", "-o", "out.nc")
    assert answer.exit_code == 1 and "road.lanes = 2: ZeroDivisionError" in answer.stderr
    assert xr.load_dataset("out.nc").failed.sum() == answer.stdout.count("failed") == 3 - failing_from
    assert Path("out.png").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "nothing to sweep"),
        (["--vary", "road.lanes"], "expected KEY=A,B,C"),
        (["--vary", "road.lanes=1,,2"], "no value empty"),
        (["--vary", "road.lanes=1", "--vary", "road.lanes=2"], "given twice"),
        (["--vary", "driver.time_gap=1.2,1.5 s"], "1.2 needs a unit"),
        (["--vary", "closure.at=1 km,9 km"], "closure.at = 9 km. Nothing has been run."),
    ],
)
def test_bad_input_gives_exit_code_2(command, started, arguments, message):
    answer = command(*arguments)
    assert answer.exit_code == 2 and message in answer.stderr and not started


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1, 2.5,true", [1, 2.5, True]),
        ("1.2 s, 1.5 s", ["1.2 s", "1.5 s"]),
        ('"a,b.csv",c.csv', ["a,b.csv", "c.csv"]),
        ('[], [{at = "1 km", lanes = 1}]', [[], [{"at": "1 km", "lanes": 1}]]),
    ],
)
def test_values_are_split_at_the_outer_commas(text, values):
    assert varied_from([f"key={text}"]) == {"key": values}


def test_the_picture_has_a_line_of_means_for_each_value_of_the_second_key(client):
    vary = {"model": ["lwr", "multiscale"], "closure.end": ["2 min", "1 min", "5 min"]}
    ds = sweep(JAM, vary, replicates=2, scheduler=client)
    delay, _, cleared, _ = summary(ds).axes
    assert delay.get_xlabel() == "closure.end (min)"
    expected = ds.total_delay.mean("replicate").sortby("closure.end") / 3600
    np.testing.assert_allclose([line.get_ydata() for line in delay.lines], expected)
    assert delay.lines[0].get_xdata().tolist() == [1, 2, 5]
    assert np.isnan(cleared.lines[0].get_ydata()[-1]) and "not cleared" in cleared.get_title("right")


def test_names_on_the_axis_and_in_the_legend_stay_text(client):
    ds = sweep(JAM, {"title": [r"$\oops{$", "_b"], "model": ["lwr", "multiscale"]}, scheduler=client)
    for order in (ds, ds.transpose("model", ...)):
        figure = summary(order)
        figure.canvas.draw()
        texts = [*figure.axes[0].get_xticklabels(), *figure.legends[0].get_texts()]
        assert {text.get_text() for text in texts} == {r"$\oops{$", "_b", "lwr", "multiscale"}
