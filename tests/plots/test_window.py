import numpy as np
from dataset.synthetic import result

from mesa_traffic.plots import window
from mesa_traffic.plots.window import rasterize, whole
from mesa_traffic.plots.zoom import where_traffic_slows

LONG = {"time": np.arange(300) * 10, "edges": np.arange(1001) * 100}


def test_a_jam_in_one_cell_survives_merging_and_reading_in_blocks(monkeypatch):
    monkeypatch.setattr(window, "BLOCK_VALUES", 7000)
    ds = result(**LONG, speed=lambda t, x: np.where(x == 12_350, t / 100, 30))
    raster = rasterize(ds, "speed", whole(ds), keep=np.fmin, shape=(100, 10))
    expected = np.full((100, 10), 30.0)
    expected[:, 1] = np.arange(0, 3000, 30) / 100
    np.testing.assert_equal(raster.values, expected)
    np.testing.assert_equal(raster.x_edges, np.arange(11) * 10_000)
    np.testing.assert_equal(raster.time_edges[[0, 1, -1]], [0, 15, 2990])


def test_the_zoom_holds_the_event_and_ignores_a_speed_limit():
    def speed(t, x):
        return np.where((abs(x - 70e3) < 2e3) & (abs(t - 1000) < 200), 2, np.where(x < 10e3, 15, 30))

    records, cells = where_traffic_slows(result(**LONG, speed=speed))
    assert 50 < records.start < 80 and 120 < records.stop < 150
    assert 650 < cells.start < 680 and 720 < cells.stop < 750


def test_free_flow_is_shown_whole():
    assert where_traffic_slows(result(**LONG)) == whole(result(**LONG))
