"""Following vehicles through a result's fields, from record to record.

Between two junctions nobody overtakes, so a vehicle keeps its place in the cumulative count (Newell 1993,
doi:10.1016/0191-2615(93)90038-C). That holds however far apart the records are. The speed field decides
where the count cannot: on an empty road, and in a result that does not conserve its vehicles.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from mesa_traffic.analysis.fields import record_blocks
from mesa_traffic.dataset.road import cell_edges, free_speeds, is_whole_road

SLACK = 1e-3  # of a full cell's vehicles: places in the count that are this close are one place


class Snapshot(NamedTuple):
    time: float
    density: np.ndarray
    speed: np.ndarray
    entered: np.ndarray  # into each link


class Tracer:
    """Moves probes along a road. `backward` mirrors time and space, so that they go where they came from."""

    def __init__(self, ds: xr.Dataset, probes: int, *, backward: bool = False, end: float = np.inf) -> None:
        self.ds, self.backward, self.counted = ds, backward, _conserves(ds)
        self.ring = bool(ds.attrs.get("ring")) and is_whole_road(ds)
        self.edges, self.free, self.bounds = cell_edges(ds), free_speeds(ds), _link_bounds(ds, self.counted)
        if backward:
            self.edges, self.free = -self.edges[::-1], self.free[::-1]
            self.bounds = len(self.free) - self.bounds[::-1]
        self.lengths = np.diff(self.edges)
        self.end = end  # on a ring, a position beyond its length lies in a later lap
        full = float(ds["jam_density"].min()) if "jam_density" in ds else 0.1
        self.slack = SLACK * full * float(np.median(self.lengths))
        self.link = np.full(probes, -1)  # -1 while it is off the road
        self.lap = np.zeros(probes, int)
        self.time, self.x, self.place, self.arrival = np.full((4, probes), np.nan)

    def snapshots(self) -> Iterator[Snapshot]:
        names = ("time", "density", "speed", "link_entered" if self.counted else "time")
        for block in record_blocks(self.ds, *names, backward=self.backward):
            for time, density, speed, entered in zip(*block, strict=True):
                if self.backward:
                    time, density, speed = -time, density[::-1], speed[::-1]
                    if self.counted:
                        entered = np.add.reduceat(density * self.lengths, self.bounds[:-1]) - entered[::-1]
                yield Snapshot(time, density, np.where(np.isnan(speed), self.free, speed), entered)

    def cell_of(self, x: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.edges[1:-1], x, side="right")

    def put(self, probes: np.ndarray, time: np.ndarray, x: np.ndarray, *around: Snapshot) -> None:
        """Set probes on the road, at times between the first and the last of the snapshots."""
        links = np.searchsorted(self.bounds, self.cell_of(x), side="right") - 1
        self.link[probes], self.time[probes], self.x[probes] = links, time, x
        for link in np.unique(links) if self.counted else ():
            own = links == link
            first, last = (np.interp(x[own], *self._counts(seen, link)) for seen in (around[0], around[-1]))
            share = (time[own] - around[0].time) / ((around[-1].time - around[0].time) or 1)
            self.place[probes[own]] = first + share * (last - first)

    def advance(self, before: Snapshot, after: Snapshot) -> None:
        """Bring every probe on the road to the time of ``after``, or to its end."""
        speed = np.maximum((before.speed + after.speed) / 2, 1e-9 * self.free)
        clocks = [
            np.append(0, np.cumsum(self.lengths / speeds)) for speeds in (speed, np.maximum(speed, self.free))
        ]
        while (due := (self.link >= 0) & (self.time < after.time)).any():
            link = self.link[due].min()
            self._drive(np.flatnonzero(due & (self.link == link)), link, before, after, *clocks)

    def _counts(self, snapshot: Snapshot, link: int) -> tuple[np.ndarray, np.ndarray]:
        """A link's edges, and the vehicles that have passed each."""
        first, last = self.bounds[link : link + 2]
        held = np.cumsum(snapshot.density[first:last].clip(min=0) * self.lengths[first:last])
        return self.edges[first : last + 1], snapshot.entered[link] - np.append(0, held)

    def _drive(
        self,
        probes: np.ndarray,
        link: int,
        before: Snapshot,
        after: Snapshot,
        usual: np.ndarray,
        best: np.ndarray,
    ) -> None:
        """Move probes within a link. ``usual`` and ``best`` are times to each edge, as now and when free."""
        edges, time, x, place = self.edges, self.time[probes], self.x[probes], self.place[probes]
        end = self.end - self.lap[probes] * (edges[-1] - edges[0])
        stop = np.minimum(end, edges[self.bounds[link + 1]])

        def reached(clock: np.ndarray) -> np.ndarray:
            return np.interp(np.interp(x, edges, clock) + after.time - time, clock, edges)

        def at_stop(clock: np.ndarray) -> np.ndarray:
            return time + np.interp(stop, edges, clock) - np.interp(x, edges, clock)

        onward, through = reached(usual), at_stop(usual)
        if self.counted:
            inside, counts = self._counts(after, link)
            hindmost = np.interp(-place - self.slack, -counts, inside)
            foremost = np.interp(-place + self.slack, -counts, inside)
            onward = np.minimum(onward.clip(hindmost, foremost), reached(best)).clip(min=x)
            passed = np.interp(stop, *self._counts(before, link))
            flow = np.maximum((np.interp(stop, inside, counts) - passed) / (after.time - before.time), 1e-100)
            earliest, latest = (before.time + (place + way * self.slack - passed) / flow for way in (-1, 1))
            through = np.maximum(through.clip(earliest, latest), at_stop(best))

        out = through <= after.time + 1e-9 * (after.time - before.time)
        self.time[probes] = np.where(out, through, after.time)
        self.x[probes] = np.where(out, stop, np.minimum(onward, stop))
        last = link == len(self.bounds) - 2
        done = out & ((stop == end) | (last and not self.ring))
        self.link[probes[done]], self.arrival[probes[done]] = -1, through[done]
        if (crossing := probes[out & ~done]).size:
            self.lap[crossing] += last
            start = np.full(len(crossing), edges[0 if last else self.bounds[link + 1]])
            self.put(crossing, self.time[crossing], start, before, after)


def _link_bounds(ds: xr.Dataset, counted: bool) -> np.ndarray:
    """The first cell of each link, and the number of cells."""
    return np.append(np.searchsorted(ds["x"].values, ds["link"].values) if counted else 0, ds.sizes["x"])


def _conserves(ds: xr.Dataset) -> bool:
    """Whether the result counts the vehicles into and out of its links, and its densities agree."""
    if not {"link", "link_entered", "link_exited"} <= set(ds.variables) or not is_whole_road(ds):
        return False
    bounds = _link_bounds(ds, True)
    if bounds[0] != 0 or (np.diff(bounds) <= 0).any():
        return False
    some = ds.isel(time=np.unique(np.linspace(0, ds.sizes["time"] - 1, 5).astype(int)))
    held = np.add.reduceat(
        (some["density"] * some["cell_length"]).transpose("time", "x").values, bounds[:-1], 1
    )
    kept = (some["link_entered"] - some["link_exited"]).transpose("time", "link").values
    return bool(np.ptp(held - kept, axis=0).max() <= 1e-4 * held.max())
