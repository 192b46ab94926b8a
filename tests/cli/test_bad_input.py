"""What a hurried user types is refused by name, and costs nothing that was there."""

import errno
import os
from pathlib import Path

import pint
import pytest
import tomli_w
import xarray as xr
from extremes import CORRIDOR, PLAIN
from typer.testing import CliRunner

from mesa_traffic import InputError, RoadModel
from mesa_traffic.cli.commands import app
from mesa_traffic.dataset.writing import save
from mesa_traffic.model import road_model
from mesa_traffic.numerics import compiling

RUN_OR_SWEEP = pytest.mark.parametrize(
    "command", [["run"], ["sweep", "--replicates", "2"]], ids=lambda c: c[0]
)
linux_only = pytest.mark.skipif(
    not Path("/proc").is_dir(), reason="other systems refuse such names themselves"
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("road.toml").write_text(tomli_w.dumps(CORRIDOR))


def invoke(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def refusal(*arguments):
    before = sorted(Path().rglob("*.*"))
    answer = invoke(*arguments)
    assert (answer.exit_code, answer.stdout) == (2, "")
    assert sorted(Path().rglob("*.*")) == before
    return answer.stderr


@RUN_OR_SWEEP
@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("road.length=5", "setting road.length: 5 needs a unit"),
        ("road.length=5 kg", "not a unit of length"),
        ("road.length=-1 km", "must be above zero"),
        ("time.duration=0 s", "must be above zero"),
        ("road.length=nan", "not a finite number"),
        ("traffic.inflow=inf veh/h", "finite number"),
        ("closure.at=9 km", "setting closure.0.at: 9000 m is off the road"),
        ("closure.end=1 s", "setting closure.0.end: must come after the start"),
        ('section.1={from="1 km", to="1.6 km"}', "overlaps section.1"),
        ("time_gap=1 s", "as driver.time_gap"),
        ("road_lanes=2", "as road.lanes"),
        ("seed=3", "give --seed"),
        ("traffic.free_speed=1e29 m/s", "road.toml"),
        ("driver.acceleration=1e6 m/s^2", "sub-steps in one step"),
        ("road.cells=10000001", "needs 10,000,001 cells, and the limit is 10,000,000"),
    ],
)
def test_a_bad_setting(command, setting, message):
    text = refusal(*command, "road.toml", "--set", setting)
    assert message in text and "Warning" not in text


@RUN_OR_SWEEP
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda path: None, "does not exist"),
        (Path.touch, "is empty"),
        (Path.mkdir, "is a folder"),
        (lambda path: path.write_bytes(bytes(range(256))), "binary file"),
        (lambda path: path.write_text("road:\n  length: 1 km\n"), "line 1: not valid TOML"),
        (lambda path: path.touch() or os.truncate(path, 21 * 2**20), "larger than 20 MiB"),
    ],
)
def test_a_file_that_is_no_scenario(command, make, message):
    make(Path("mine.toml"))
    text = refusal(*command, "mine.toml")
    assert "mine.toml" in text and message in text


def test_a_built_in_name_with_a_suffix():
    assert "write just incident." in refusal("run", "incident.toml")


@linux_only
@RUN_OR_SWEEP
@pytest.mark.parametrize("name", ["caf\udce9.nc", "outputs\\a.nc"], ids=["latin-1", "backslash"])
def test_a_name_that_netcdf_cannot_use(command, name):
    assert "netCDF cannot use" in refusal(*command, "road.toml", "-o", name)


def test_a_title_typed_in_another_encoding_is_still_stored():
    assert xr.load_dataset(save(RoadModel(PLAIN, title="caf\udce9").run(), "a.nc")).title == "caf?"


def test_a_result_that_where_has_reshaped():
    ds = RoadModel(PLAIN).run()
    ds.where(ds.time > 60).to_netcdf("masked.nc")
    assert "masked.nc has been reshaped" in refusal("plot", "masked.nc")


def test_until_is_a_time_since_the_start():
    model = RoadModel(PLAIN)
    for until in (-1, float("nan"), "10", "5 km"):
        with pytest.raises(InputError, match=r"run\(until\)"):
            model.run(until)
    assert model.run(pint.Quantity(1, "min")).time[-1] == 60


def test_a_full_disk_under_the_compiled_code(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device", "cache/advance.nbc")

    monkeypatch.setattr(road_model, "build", full)
    monkeypatch.setattr(compiling, "cache_folder", lambda: None)
    answer = invoke("run", "road.toml")
    assert answer.exit_code == 1 and "No space left on device (cache/advance.nbc)" in answer.stderr
    assert "NUMBA_CACHE_DIR" in answer.stderr
    assert not list(Path("outputs").iterdir())


def test_a_code_page_is_not_guessed_in_silence():
    def saved(first_line, encoding):
        Path("mine.toml").write_bytes(f"{first_line}\n{tomli_w.dumps(PLAIN)}".encode(encoding))
        return "mine.toml"

    ds = RoadModel(saved('title = "Straße"', "cp1252")).run()
    assert ds.title == "Straße" and "is read as Windows-1252" in ds.notes
    assert RoadModel(saved("# Straße", "cp1252")).run().notes == ""
    assert RoadModel(saved('title = "Straße"', "utf-16")).run().notes == ""
    # The second byte of this letter is a backslash.
    assert "save it as UTF-8" in refusal("run", saved('title = "表"', "cp932"))
