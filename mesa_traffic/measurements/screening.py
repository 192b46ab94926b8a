"""Finding the readings of dead, stuck and imputed stations.

Each test compares a station with the others, so that a closed road or noiseless simulated data pass.
"""

import numpy as np
import pandas as pd

_FEWEST_REPEATS = 10
_CHANCE = 1e-8  # of a run of equal values this long, at the rate at which the other stations repeat theirs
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
    stuck_flow, stuck_speed = (_stuck(values.mask(dead | imputed), causal) for values in (flow, speed))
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


def _stuck(values: pd.DataFrame, causal: bool) -> pd.DataFrame:
    repeats = (values == values.ffill().shift()) & (values != 0)
    if causal:
        rates = (repeats.cumsum() + 1) / (values.notna().cumsum() + 2)
    else:
        rates = ((repeats.sum() + 1) / (values.count() + 2)).to_frame().T
    stuck = pd.DataFrame(False, values.index, values.columns)
    for position in values.columns if values.shape[1] > 1 else ():
        usual = rates.drop(columns=position).median(axis=1).to_numpy()
        # Where the others mostly repeat themselves too, the data are simulated, or very coarse.
        needed = np.where(usual < 0.5, np.maximum(np.log(_CHANCE) / np.log(usual), _FEWEST_REPEATS), np.inf)
        own = repeats[position]
        stuck[position] = own & (
            _over_runs(own * 1, own | values[position].isna(), causal).to_numpy() >= needed
        )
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
