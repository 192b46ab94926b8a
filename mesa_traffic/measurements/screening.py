"""Finding the readings of dead, stuck and imputed stations.

Each test compares a station with the others, so that a closed road or noiseless simulated data pass.
"""

import numpy as np
import pandas as pd

_FEWEST_REPEATS = 10
_CHANCE = 1e-8  # of a run of equal values this long, at the rate at which the other stations repeat theirs
_NOISELESS = 0.05
_SILENCE = 600.0  # s without a vehicle, while the stations on both sides go on counting
_SILENCE_AT_END = 1800.0  # s; with one neighbour, it could be a closure
_MISSED = 30  # vehicles that those neighbours must have counted
_HOPELESS = 0.8  # the share of bad readings above which the rest are not trusted either


def screened(readings: pd.DataFrame, notes: list[str], *, causal: bool = False) -> pd.DataFrame:
    """The readings of `read_detectors`, with the faulty ones missing, and without stations that have no others.

    If ``causal``, a reading is judged by those up to its own time alone.
    """
    flow, speed, imputed = (
        readings.pivot(index="time", columns="position", values=name) for name in ("flow", "speed", "imputed")
    )
    interval = readings.attrs.get("interval") or 0.0
    imputed, dead = imputed.eq(True), _dead(flow, interval, causal)
    flow_left, speed_left = flow.mask(dead | imputed), speed.mask(dead | imputed)
    steady = _rates(_repeats(flow_left) & _repeats(speed_left), flow_left, causal)
    stuck_flow, stuck_speed = (_stuck(values, steady, causal) for values in (flow_left, speed_left))
    faults = {
        "imputed by the source": imputed,
        "dead, counting nobody while its neighbours count": dead & ~imputed,
        "stuck, repeating one value": stuck_flow | stuck_speed,
    }
    present = flow.notna() | speed.notna()
    kept = {"flow": flow.mask(imputed | dead | stuck_flow), "speed": speed.mask(imputed | dead | stuck_speed)}
    for position in flow.columns:
        name, causes = f"The station at {position:,.0f} m", []
        for cause, bad in faults.items():
            if len(times := flow.index[bad[position]]):
                causes.append(f"{cause} ({len(times):,} readings, {times[0]:,.0f} to {times[-1]:,.0f} s)")
        for values, read in ((kept["flow"], flow), (kept["speed"], speed)):
            if not causal and values[position].count() < (1 - _HOPELESS) * read[position].count():
                values[position] = np.nan
        useless = all(values[position].isna().all() for values in kept.values())
        if causes:
            notes.append(f"{name} is {' and '.join(causes)}. {'It is' if useless else 'Those are'} left out.")
        elif not present[position].any():
            notes.append(f"{name} is dead: it has no readings. It is left out.")

    rows = pd.MultiIndex.from_frame(readings[["position", "time"]])
    result = readings.assign(
        **{name: values.unstack().reindex(rows).to_numpy() for name, values in kept.items()}
    )
    alive = result[["flow", "speed"]].notna().any(axis=1).groupby(result["position"]).transform("any")
    return result[alive | (causal and alive.any())].reset_index(drop=True)


def _over_runs(values: pd.Series, going_on: pd.Series, causal: bool) -> pd.Series:
    """The sum of ``values`` over each unbroken run of ``going_on``: so far if causal, and else in all."""
    runs = values.where(going_on, 0).groupby((~going_on).cumsum())
    return (runs.cumsum() if causal else runs.transform("sum")).where(going_on, 0)


def _repeats(values: pd.DataFrame) -> pd.DataFrame:
    return (values == values.ffill().shift()) & (values != 0)


def _rates(repeats: pd.DataFrame, values: pd.DataFrame, causal: bool) -> pd.DataFrame:
    """The share of repeats among each station's readings: so far if causal, and else in all."""
    hits, counts = repeats.cumsum(), values.notna().cumsum()
    return hits / (counts + 1) if causal else hits * 0 + hits.iloc[-1] / (counts.iloc[-1] + 1)


def _stuck(values: pd.DataFrame, steady: pd.DataFrame, causal: bool) -> pd.DataFrame:
    """``steady`` is the rate at which flow and speed repeat together, which real traffic seldom does."""
    repeats, stuck = _repeats(values), pd.DataFrame(False, values.index, values.columns)
    rates = _rates(repeats, values, causal)
    for position in values.columns if values.shape[1] > 1 else ():
        usual, noiseless = (table.drop(columns=position).median(axis=1) for table in (rates, steady))
        needed = np.maximum(np.log(_CHANCE) / np.log(usual.clip(lower=0.01)), _FEWEST_REPEATS)
        length = _over_runs(repeats[position] * 1, repeats[position] | values[position].isna(), causal)
        stuck[position] = repeats[position] & (length >= needed) & (usual < 0.5) & (noiseless < _NOISELESS)
    return stuck


def _dead(flow: pd.DataFrame, interval: float, causal: bool) -> pd.DataFrame:
    dead = pd.DataFrame(False, flow.index, flow.columns)
    for index, position in enumerate(flow.columns):
        # Traffic comes from upstream and goes downstream, so two dead neighbours do not hide each other.
        sides = [
            side.max(axis=1) for side in (flow.iloc[:, :index], flow.iloc[:, index + 1 :]) if side.shape[1]
        ]
        if not sides:
            continue
        zero, going_on = flow[position] == 0, ~(flow[position] > 0)
        around = pd.concat(sides, axis=1).min(axis=1, skipna=False).fillna(0)
        long = _over_runs((zero & (around > 0)) * interval, going_on, causal) >= (
            _SILENCE if len(sides) == 2 else _SILENCE_AT_END
        )
        dead[position] = zero & long & (_over_runs(around * interval, going_on, causal) >= _MISSED)
    return dead
