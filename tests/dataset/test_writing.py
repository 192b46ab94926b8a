import os
import shutil
import signal
import subprocess
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from dataset.synthetic import in_chunks, result

from mesa_traffic import InputError, SimulationError
from mesa_traffic.dataset import writing
from mesa_traffic.dataset.writing import ResultWriter, save

VEHICLES = [(10, 0, 50, 3), (10, 1, 20, 2), (30, 1, 70, 4)]


@pytest.fixture
def ds():
    return result(speed=lambda t, x: (t + x) / 17, vehicles=VEHICLES, vehicle_steps=2**40)


@pytest.fixture
def target(tmp_path):
    return tmp_path / "run.nc"


def write(target, chunks, then=None):
    with ResultWriter(target) as writer:
        for chunk in chunks:
            writer.append(chunk)
        if then:
            raise then
    return writer.path


def fill_disk(monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1000))


@pytest.mark.parametrize("cells", [3, 600])
@pytest.mark.parametrize("cuts", [(), (1,), (1, 2, 3)])
def test_streamed_records_read_back_exactly_and_without_warning(target, cuts, cells):
    ds = result(edges=np.arange(cells + 1) * 100, speed=lambda t, x: (t + x) / 17, vehicles=VEHICLES)
    ds["count"] = (("time", "detector"), np.arange(8, dtype="i4").reshape(4, 2))
    ds["ramp_queue"] = (("time", "junction"), np.empty((4, 0)))
    ds["detector_name"] = ("detector", ["north", "süd"])
    assert write(target, in_chunks(ds, *cuts)) == target
    with warnings.catch_warnings(action="error"):
        stored = xr.load_dataset(target)
    xr.testing.assert_identical(stored, ds)
    assert all(stored[name].dtype == ds[name].dtype for name in ds.variables if name != "detector_name")
    assert list(target.parent.iterdir()) == [target]


def test_a_chunk_without_records_adds_nothing(ds, target):
    write(target, in_chunks(ds, 2, 2))
    xr.testing.assert_identical(xr.load_dataset(target), ds)


def test_a_run_with_no_vehicles_keeps_its_empty_table(target):
    write(target, in_chunks(result(), 1))
    xr.testing.assert_identical(xr.load_dataset(target), result())


def test_save_makes_the_folder_and_replaces_a_result_that_is_open(ds, tmp_path):
    target = tmp_path / "new" / "run.nc"
    save(result(), target)
    with xr.open_dataset(target) as notebook:
        save(ds, target)
        xr.testing.assert_identical(notebook, result())
    xr.testing.assert_identical(xr.load_dataset(target), ds)


def test_an_incomplete_run_takes_a_free_name_but_never_an_earlier_results(ds, target):
    for _ in range(3):
        with pytest.raises(KeyboardInterrupt):
            write(target, list(in_chunks(ds, 1, 2))[:2], then=KeyboardInterrupt)
    kept = sorted(target.parent.iterdir())
    assert [path.name for path in kept] == ["run.incomplete-2.nc", "run.incomplete.nc", "run.nc"]
    for path in kept:
        stored = xr.load_dataset(path)
        assert stored.attrs["complete"] == 0
        xr.testing.assert_equal(stored, ds.isel(time=[0, 1], obs=[0, 1]))


def test_saving_an_incomplete_dataset_spares_the_earlier_result(ds, target):
    earlier = save(ds, target).read_bytes()
    assert save(result(complete=0), target).name == "run.incomplete.nc"
    assert target.read_bytes() == earlier


def test_a_failure_before_the_first_record_leaves_nothing(target):
    with pytest.raises(SimulationError):
        write(target, [], then=SimulationError())
    assert not list(target.parent.iterdir())


def test_ctrl_c_waits_for_the_write_in_hand(ds, target, monkeypatch):
    extend = writing._extend
    monkeypatch.setattr(writing, "_extend", lambda *args: (signal.raise_signal(signal.SIGINT), extend(*args)))
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        with pytest.raises(KeyboardInterrupt):
            write(target, in_chunks(ds, 1, 2))
    finally:
        signal.signal(signal.SIGINT, earlier)
    xr.testing.assert_equal(xr.load_dataset(target), ds.isel(time=[0, 1], obs=[0, 1]))


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_synced_records_survive_a_kill(ds, target):
    earlier = save(ds, target).read_bytes()
    script = f"""
import os
from dataset.synthetic import in_chunks, result
from mesa_traffic.dataset.writing import ResultWriter
writer = ResultWriter({str(target)!r})
for chunk in in_chunks(result(vehicles={VEHICLES}), 1, 3):
    writer.append(chunk)
os.kill(os.getpid(), 9)
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[1]).returncode == -9
    assert target.read_bytes() == earlier
    stored = xr.load_dataset(target.with_name("run.incomplete.nc"))
    xr.testing.assert_identical(stored, result(vehicles=VEHICLES, complete=0))


def test_a_disk_that_fills_up_keeps_the_records_so_far(ds, target, monkeypatch):
    first, second = in_chunks(ds, 2)
    with pytest.raises(SimulationError, match="disk is full"), ResultWriter(target) as writer:
        writer.append(first)
        fill_disk(monkeypatch)
        writer.append(second)
    xr.testing.assert_identical(xr.load_dataset(target), first)


def test_a_full_disk_is_refused_before_the_run(target, monkeypatch):
    fill_disk(monkeypatch)
    with pytest.raises(InputError, match="disk is full"):
        ResultWriter(target)


def test_a_failed_write_leaves_only_the_earlier_result(ds, target, monkeypatch):
    def fail(*_):
        raise RuntimeError("NetCDF: HDF error")

    earlier = save(ds, target).read_bytes()
    monkeypatch.setattr(writing, "_extend", fail)
    with pytest.raises(SimulationError, match="quota"):
        write(target, in_chunks(ds, 1))
    assert [path.read_bytes() for path in target.parent.iterdir()] == [earlier]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("folder", "is a folder"),
        ("road.toml", r"end its name in \.nc"),
        ("road.toml/run.nc", "is not a folder"),
        ("x" * 300 + ".nc", "Cannot write"),
    ],
    ids=["folder", "scenario", "file as folder", "long name"],
)
def test_a_bad_target_is_refused_before_the_run(tmp_path, name, message):
    (tmp_path / "folder").mkdir()
    (tmp_path / "road.toml").write_text("mine")
    with pytest.raises(InputError, match=message):
        ResultWriter(tmp_path / name)
    assert (tmp_path / "road.toml").read_text() == "mine"


def deny(*_, **__):
    raise PermissionError(13, "Permission denied")


def test_an_unwritable_folder_is_refused_before_the_run(target, monkeypatch):
    monkeypatch.setattr(Path, "touch", deny)
    with pytest.raises(InputError, match="Permission denied"):
        ResultWriter(target)


def test_a_result_that_windows_holds_open_is_named_and_nothing_is_lost(ds, target, monkeypatch):
    save(result(), target)
    with pytest.raises(SimulationError, match=r"run\.incomplete\.nc"), ResultWriter(target) as writer:
        writer.append(ds)
        monkeypatch.setattr(Path, "replace", deny)
    xr.testing.assert_identical(xr.load_dataset(target.with_name("run.incomplete.nc")), ds)
    with pytest.raises(InputError, match="open in another program"):
        ResultWriter(target)
