"""Time and memory of a sweep of 1,000 runs of a 10 km incident, on one worker and on two.

    python benchmarks/sweep.py [--replicates 10] [--jobs 1 2] [--fields]

It times the whole command, from the imports to the picture. Run it on an idle machine.
"""

import argparse
import platform
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
import xarray as xr

INCIDENT = ["incident", "--set=road.length=10 km", "--set=closure.at=7 km", "--set=driver.noise=0.1 m/s^2"]
GRID = [
    "--vary=traffic.inflow=" + ",".join(f"{flow} veh/h" for flow in range(900, 1900, 100)),
    "--vary=closure.end=" + ",".join(f"{minute} min" for minute in range(12, 22)),
]


class Measured(NamedTuple):
    wall: float
    cpu: float
    memory: np.ndarray  # rows of seconds, and of bytes resident in the command and in its largest child


def measure(arguments: list[str], output: Path) -> Measured:
    command = [sys.executable, "-m", "mesa_traffic", "sweep", *INCIDENT, "--seed=1", f"--output={output}"]
    start, memory, cpu = time.perf_counter(), [], {}
    process = psutil.Popen([*command, *arguments], stdout=subprocess.DEVNULL)
    while True:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            cpu |= {member.pid: sum(member.cpu_times()[:2]) for member in family}
            own, *children = (member.memory_info().rss for member in family)
            if children:
                memory.append((time.perf_counter() - start, own, max(children)))
        with suppress(psutil.TimeoutExpired):
            if process.wait(0.2):
                sys.exit("The sweep failed.")
            return Measured(time.perf_counter() - start, sum(cpu.values()), np.array(memory))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replicates", type=int, default=10, help="of each of the 100 combinations")
    parser.add_argument("--jobs", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--fields", action="store_true")
    options = parser.parse_args()
    arguments = [*GRID, f"--replicates={options.replicates}", *["--fields"] * options.fields]

    print(f"{100 * options.replicates:,} runs; {psutil.cpu_count()} cores, {platform.machine()}, ", end="")
    print(f"Python {platform.python_version()}. Memory is at 40 % and at 85 % of the wall time.\n")
    print("| Workers | Wall (s) | Speed-up | CPU (s) | Command (MB) | Largest worker (MB) |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        measure(["--replicates=2", "--jobs=1"], Path(folder, "warm.nc"))  # compiles, if need be
        first = None
        for jobs in options.jobs:
            output = Path(folder, f"{jobs}.nc")
            wall, cpu, memory = measure([*arguments, f"--jobs={jobs}"], output)
            with xr.open_dataset(output) as ds:
                delay = ds["total_delay"].values
            first = first or (wall, delay)
            if not np.array_equal(delay, first[1]):
                sys.exit("The results depend on the number of workers.")
            early, late = (
                memory[np.abs(memory[:, 0] - share * wall).argmin(), 1:] / 1e6 for share in (0.4, 0.85)
            )
            sizes = " | ".join(
                f"{before:.0f}, {after:.0f}" for before, after in zip(early, late, strict=True)
            )
            print(f"| {jobs} | {wall:.1f} | {first[0] / wall:.2f} | {cpu:.1f} | {sizes} |", flush=True)


if __name__ == "__main__":
    main()
