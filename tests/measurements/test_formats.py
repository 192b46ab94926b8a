import gzip
import random

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mesa_traffic.errors import InputError
from mesa_traffic.measurements.detectors import read_detectors
from mesa_traffic.measurements.options import ReadOptions
from mesa_traffic.measurements.probes import read_probes

MILE, MPH, FOOT = 1609.344, 0.44704, 0.3048

STATION_ROWS = "".join(
    f"03/04/2024 08:00:00,{station},1,{road},{kind},.5,20,{observed},{count},.1,{speed},10,1,.1,60,1,,,,,0\n"
    for station, road, kind, observed, count, speed in [
        (11, "9,S", "ML", 100, 300, 60),
        (12, "9,S", "ML", 0, 150, 30),
        (13, "9,S", "OR", 100, 20, ""),
        (14, "9,N", "ML", 100, 90, 70),
        (15, "8,S", "ML", 100, 90, 70),
    ]
)
METADATA = (
    "ID\tFwy\tDir\tState_PM\tAbs_PM\tType\tLanes\n11\t9\tS\tR1\t20.5\tML\t3\n12\t9\tS\tR2\t21.5\tML\t3\n"
)
WEBTRIS = """MIDAS ID, Legacy MIDAS ID, Site Name
AB12,345,A site; GPS Ref: 1;2; Clockwise

Local Date, Local Time, Day Type ID, Total Carriageway Flow, Total Flow vehicles above 11.6m, Speed Value
01/03/2024,00:14:00,4,450,3,90.00
01/03/2024,00:28:00,4,900,5,72.00
01/03/2024,00:44:59,4,,,
"""
NGSIM = """Vehicle_ID,Frame_ID,Total_Frames,Global_Time,Local_X,Local_Y,v_Vel,Direction,Location
5,1,400,"1,118,000,000,000",6,"1,000.5",50,NA,us-101
5,2,400,"1,118,000,000,100",6,"1,005.5",50,NA,us-101
5,1,700,"1,118,000,900,000",6,10,20,NA,us-101
5,1,300,"1,113,000,000,000",6,10,20,NA,i-80
"""
NETWORK = """<net>
<edge id=":j_0" function="internal"><lane id=":j_0_0" speed="30" length="10"/></edge>
<edge id="a"><lane id="a_0" speed="30" length="500"/><lane id="a_1" speed="30" length="500"/></edge>
<edge id="b"><lane id="b_0" speed="30" length="300"/></edge>
<edge id="exit"><lane id="exit_0" speed="15" length="900"/></edge>
<connection from="a" to="exit" dir="r"/><connection from="a" to="b" via=":j_0_0" dir="s"/>
<connection from=":j_0" to="b" dir="s"/>
</net>"""
LOOPS = """<additional>
<inductionLoop id="p" lane="a_0" pos="100"/><inductionLoop id="q" lane="a_1" pos="100"/>
<e1Detector id="r" lane="b_0" pos="-50"/>
</additional>"""
E1 = """<?xml version="1.0" encoding="UTF-8"?>
<!-- <configuration> -->
<detector>
<interval begin="60" end="120" id="p" flow="0" speed="-1" harmonicMeanSpeed="-1"/>
<interval begin="60" end="120" id="q" flow="1800" speed="21" harmonicMeanSpeed="20"/>
<interval begin="60" end="120" id="r" flow="0" speed="-1" harmonicMeanSpeed="-1"/>
</detector>"""
FCD = """<fcd-export>
<timestep time="00:01:00"><vehicle id="f.0" speed="20" pos="495" lane="a_1"/></timestep>
<timestep time="00:01:01"><vehicle id="f.0" speed="20" pos="5" lane="b_0"/>
<vehicle id="f.1" speed="9" pos="5" lane="exit_0"/></timestep>
</fcd-export>"""


def values(frame):
    return frame[["time", "position", "flow", "speed"]].to_numpy()


def test_pems_contours_find_the_other_quantity_of_the_same_day(workbook):
    def export(quantity, first, second, day, name):
        header = ["Time", "Postmile (Abs)", "Postmile (CA)", "VDS", quantity, "# Lane Points", "% Observed"]
        rows = [header, ["10:00", 8.125, "R1", 1, first, 4, 0], ["10:00", 9.125, "R2", 2, second, 4, 100]]
        rows += [["10:05", *row[1:]] for row in rows[1:]]
        said = [[None, "Segment Name", "I9-S"], [None, "Start Date", f"{day} 00:00"]]
        return workbook(rows, said, name=name)

    speed = export("AggSpeed", 30, 60, "04/02/2019", "pems_output.xlsx")
    export("AggFlow", 1, 1, "04/03/2019", "pems_output (1).xlsx")
    flow = export("AggFlow", 150, 300, "04/02/2019", "pems_output (2).xlsx")
    for given in (speed, flow, [flow, speed]):
        frame = read_detectors(given)
        assert_allclose(values(frame)[::2], [[150, 0, 1, 60 * MPH], [150, MILE, 0.5, 30 * MPH]])
        assert frame["imputed"].tolist() == [False, False, True, True]
        assert (frame.attrs["time_origin"], frame.attrs["lanes"]) == ("2019-04-02T10:00:00", 4)


def test_pems_report_of_one_station(workbook):
    header = ["5 Minutes", "Lane 1 Speed (mph)", "Flow (Veh/5 Minutes)", "Speed (mph)", "# Lane Points"]
    frame = read_detectors(workbook([header, ["3/01/2018 0:00", 70, 150, 60, 3]]))
    assert_allclose(values(frame), [[150, 0, 0.5, 60 * MPH]])
    assert (frame.attrs["time_origin"], frame.attrs["lanes"]) == ("2018-03-01T00:00:00", 3)


def test_pems_district_file(write):
    path, metadata = write(gzip.compress(STATION_ROWS.encode()), "d01.txt.gz"), write(METADATA, "meta.txt")
    road = {"freeway": "9", "direction": "S"}
    frame = read_detectors(path, ReadOptions(metadata=metadata, select=road))
    assert_allclose(values(frame), [[150, 0, 0.5, 30 * MPH], [150, MILE, 1, 60 * MPH]])
    assert frame["imputed"].tolist() == [True, False]
    assert (frame.attrs["time_origin"], frame.attrs["lanes"]) == ("2024-03-04T08:00:00", 3)

    stretch = ReadOptions(metadata=metadata, select=road | {"position": "20..21"})
    assert read_detectors(path, stretch)["flow"].tolist() == [1]
    for options, message in [
        (ReadOptions(metadata=metadata), "freeway = '9', '8'"),
        (ReadOptions(select=road), "option metadata"),
        (ReadOptions(metadata=metadata, select={"freeway": "8"}), "places none"),
        (ReadOptions(metadata=metadata, select=road | {"position": "1..2"}), "no row left"),
    ]:
        with pytest.raises(InputError, match=message):
            read_detectors(path, options)


def test_webtris_rows_cover_quarter_hours(write):
    frame = read_detectors(write(WEBTRIS))
    assert_allclose(values(frame), [[450, 0, 0.5, 25], [1350, 0, 1, 20], [2250, 0, np.nan, np.nan]])
    assert frame.attrs["time_origin"] == "2024-03-01T00:00:00"

    api = "Site Name,Report Date,Time Period Ending,Avg mph,Total Volume\n"
    api += "A,2024-03-01T00:00:00,00:14:00,60,90\n"
    assert_allclose(values(read_detectors(write(api))), [[450, 0, 0.1, 60 * MPH]])


def test_ngsim_portal_reuses_vehicle_numbers(write):
    frame = read_probes(write(NGSIM), ReadOptions(select={"location": "us-101"}))
    feet = np.array([[0, 0, 1000.5, 50], [0, 0.1, 1005.5, 50], [1, 900, 10, 20]])
    assert_allclose(frame, feet * [1, 1, FOOT, FOOT], atol=1e-6)
    with pytest.raises(InputError, match="option select"):
        read_probes(write(NGSIM))


def test_ngsim_original_text(write):
    row = "   5  1  400 1118000000000  6.0  100.0 1.0 1.0 15.0 6.0 2  50.00 0.00 1 0 0 0.00 0.00\n"
    assert_allclose(read_probes(write(row, "trajectories.txt")), [[5, 0, 100 * FOOT, 50 * FOOT]])


def test_sumo_positions_follow_the_main_road(write):
    options = ReadOptions(metadata=write(LOOPS, "a.add.xml"), network=write(NETWORK, "a.net.xml"))
    loops = read_detectors(write(E1, "e1.xml"), options)
    assert_allclose(values(loops), [[90, 100, 0.5, 20], [90, 760, 0, np.nan]])
    assert_allclose(
        read_probes(write(FCD, "fcd.xml"), options, like=loops), [[0, 60, 495, 20], [0, 61, 515, 20]]
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (FCD, "option network"),
        (FCD[:-30], "line 4.*whole XML"),
        (E1, "Give it as detectors"),
        ('<!DOCTYPE a [<!ENTITY b "c">]>\n' + FCD, "entities"),
    ],
)
def test_sumo_refusals(write, content, message):
    with pytest.raises(InputError, match=message):
        read_probes(write(content, "out.xml"))


def test_real_exports(shared):
    folder = shared / "data" / "formats"
    contours = read_detectors(folder / "pems_contour_Speed_2019-04-02.xlsx")
    assert len(contours) == 22 * 132
    assert contours[["flow", "speed"]].notna().all(axis=None)
    assert contours["position"].max() == pytest.approx((14.94 - 8.03) * MILE)
    for name, step in [
        ("pems_timeseries_report_5min.xlsx", 300),
        ("webtris_midas_M25_excel_resaved.csv", 900),
    ]:
        assert_allclose(read_detectors(folder / name)["time"], np.arange(step / 2, 7 * 86400, step))
    assert_allclose(read_probes(folder / "ngsim_usdot_api_excerpt.csv")["speed"], 40 * FOOT, rtol=0.01)


def test_real_sumo_loops_count_the_floating_cars(shared):
    folder = shared / "data" / "formats"
    options = ReadOptions(metadata=folder / "sumo_detectors.add.xml", network=folder / "sumo.net.xml")
    loops = read_detectors(folder / "sumo_e1_SIMULATED.xml", options)
    cars = read_probes(folder / "sumo_fcd_SIMULATED.xml.gz", options, like=loops)
    for position, station in loops.groupby("position"):
        passed = cars["vehicle"][cars["position"] > position].nunique()
        assert station["flow"].sum() * 30 == pytest.approx(passed, abs=3)


TABLE = "date,time,milepost,lane,volume,speed\n" + "".join(
    f"7/9/2024,06:0{t}:00,{x},{lane},12,61.5\n" for t in range(3) for x in (1.5, 2.25) for lane in (1, 2)
)
TRACKS = "vehicle,time_s,position_m,speed_kmh\n" + "".join(
    f"{v},{t},{20 * t},72\n" for v in (1, 2) for t in range(4)
)
DEBRIS = [
    *',;\t"\n.:-/#<(é0\0',
    "",
    "nan",
    "1e308",
    "-1e99",
    "9" * 30,
    "1e-300",
    " km",
    "24:61",
    "Z",
    "\n\n",
    "²",
]


def damaged(content, rng):
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(content))
        end = at + rng.choice([0, 0, 1, 2, 5, 40])
        content = content[:at] + rng.choice(DEBRIS).encode() + content[end:] or b" "
    return content


@pytest.mark.parametrize(
    "sample", ["TABLE", "TRACKS", "STATION_ROWS", "WEBTRIS", "NGSIM", "E1", "FCD", "workbook"]
)
@pytest.mark.filterwarnings("error")
def test_damaged_files_give_a_sound_table_or_an_input_error(write, workbook, sample):
    rng = random.Random(sample)
    if sample == "workbook":
        content = workbook([line.split(",") for line in TABLE.split()]).read_bytes()
    else:
        content = globals()[sample].encode()
    select = {"STATION_ROWS": {"freeway": "9", "direction": "S"}, "NGSIM": {"location": "us-101"}}.get(
        sample, {}
    )
    read = read_probes if sample in ("TRACKS", "NGSIM", "FCD") else read_detectors
    for _ in range(40):
        files = [content, (LOOPS if sample == "E1" else METADATA).encode(), NETWORK.encode()]
        which = rng.choice([0, 0, 0, 1, 2]) if sample in ("STATION_ROWS", "E1", "FCD") else 0
        files[which] = damaged(files[which], rng)
        path, metadata, network = (write(data, name) for data, name in zip(files, "abc", strict=True))
        options = ReadOptions(direction="increasing", metadata=metadata, network=network, select=select)
        try:
            frame = read(path, options)
        except InputError:
            continue
        assert np.isfinite(frame[["time", "position"]]).all(axis=None)
        assert frame["speed"].dropna().between(0, 70).all()
        assert not frame.duplicated(["time", "position" if read is read_detectors else "vehicle"]).any()
