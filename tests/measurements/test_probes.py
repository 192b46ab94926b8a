import numpy as np
import pytest
from numpy.testing import assert_allclose

from mesa_traffic.errors import InputError
from mesa_traffic.measurements.detectors import read_detectors
from mesa_traffic.measurements.options import ReadOptions
from mesa_traffic.measurements.probes import read_probes

HEADER = "vehicle,time_s,position_m\n"


@pytest.fixture
def detectors(write):
    """Markers fall from km 12 to km 10, and the first interval starts at 06:00 UTC."""
    rows = "".join(f"2024-07-09T06:0{minute}:00Z,{km},90\n" for minute in range(3) for km in (12, 10))
    return read_detectors(
        write("time,km,speed_kmh\n" + rows, "loops.csv"), ReadOptions(direction="decreasing")
    )


def test_speeds_are_derived_from_positions(write):
    frame = read_probes(write(HEADER + "7,20,400\n7,0,0\n7,10,100\n7,10,100\n3,5,50\n3,6,70\n"))
    assert_allclose(
        frame, [[3, 5, 50, 20], [3, 6, 70, 20], [7, 0, 0, 10], [7, 10, 100, 20], [7, 20, 400, 30]]
    )
    assert frame["vehicle"].dtype == "int64"


def test_named_vehicles_are_numbered_as_they_appear(write):
    frame = read_probes(write("trip_id,time_s,x_m,speed_kph\nbus,9,0,36\ntaxi,2,0,72\n"))
    assert_allclose(frame, [[0, 2, 0, 20], [1, 9, 0, 10]])


@pytest.mark.parametrize(
    "content",
    [
        "id,time,km\n1,2024-07-09 08:00:40+02:00,11.5\n1,2024-07-09 08:00:50+02:00,11.3\n",
        "id,unix_time,km\n1,1720504840,11.5\n1,1720504850,11.3\n",
        "id,time,position_m\n1,06:00:40,11500\n1,06:00:50,11300\n",
        HEADER + "1,40,500\n1,50,700\n",
    ],
)
def test_probes_share_the_detectors_coordinates(write, detectors, content):
    assert_allclose(read_probes(write(content), like=detectors), [[1, 40, 500, 20], [1, 50, 700, 20]])


def test_shared_options_reach_probes_only_by_their_prefix(write, detectors):
    options = ReadOptions(
        columns={"position": "km", "probe_position": "s"},
        units={"time": "h", "probe_position": "m"},
        time_shift=9,
    )
    frame = read_probes(write("id,time_s,s\n1,40,500\n1,50,700\n"), options, like=detectors)
    assert_allclose(frame, [[1, 40, 500, 20], [1, 50, 700, 20]])


def test_vehicles_show_that_markers_fall(write):
    frame = read_probes(write("id,time_s,km\n1,0,11.5\n1,10,11.3\n"))
    assert_allclose(frame["position"], [0, 200])


def test_the_other_carriageway_is_left_out_and_a_second_trip_is_a_new_vehicle(write):
    rows = "1,0,0\n1,50,1000\n1,900,0\n1,950,1000\n2,0,1000\n2,50,0\n"
    frame = read_probes(write(HEADER + rows))
    assert frame.groupby("vehicle")["time"].agg(list).tolist() == [[0, 50], [900, 950]]
    assert_allclose(frame["speed"], 20)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,time,km\n1,2024-07-10T06:00:40Z,11.5\n1,2024-07-10T06:00:50Z,11.3\n", "outside the detectors"),
        ("id,time_s,km\n1,40,31.5\n1,50,31.3\n", "do not run along"),
        ("id,time_s,lat,lon\n1,40,36.1,-86.7\n", "Latitude and longitude"),
        ("id,time_s,x_m,speed\n1,40,500,20\n", "put probe_ before"),
        ("time_s,x_m\n40,500\n40,900\n", "known as vehicle"),
        ("id,time_s,x_m,speed_mph\n" + "".join(f"1,{t},{20 * t},72\n" for t in range(9)), "1.61 times"),
    ],
)
def test_tracks_that_do_not_fit_are_refused(write, detectors, content, message):
    with pytest.raises(InputError, match=message):
        read_probes(write(content), like=detectors)


def test_us101_tracks(shared):
    folder = shared / "data" / "us101-0750"
    frame = read_probes(folder / "probes.csv", like=read_detectors(folder / "detectors.csv"))
    assert_allclose(frame, np.loadtxt(folder / "probes.csv", delimiter=",", skiprows=1) / [1, 1, 1, 3.6])
    assert frame.attrs["notes"] == []
