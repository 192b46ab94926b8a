"""The whole reproduction: run the experiments, save the figures, and judge the claims."""

import csv
from collections.abc import Callable
from pathlib import Path

from matplotlib.figure import Figure

from mesa_traffic.errors import InputError
from mesa_traffic.paper import claims, costs, experiments, figures
from mesa_traffic.paper.claims import Finding
from mesa_traffic.paper.experiments import SCHEMES
from mesa_traffic.plots.saving import save_figure

FIGURES = 5 + len(figures.SERIES)
TABLE = "claims.csv"
Verdicts = dict[str, Finding]  # one claim, by scheme


def reproduce(folder: Path, on_figure: Callable[[int], None]) -> list[Verdicts]:
    """Write the figures and the table into ``folder``. After each figure, report how many are done."""
    done = 0

    def save(name: str, figure: Figure) -> None:
        nonlocal done
        save_figure(figure, folder / f"{name}.png")
        done += 1
        on_figure(done)

    ring = experiments.run_ring()
    save("ring", figures.ring_trajectories(ring, zoom=False))
    save("ring-zoom", figures.ring_trajectories(ring, zoom=True))
    runs, lwr = {scheme: experiments.run_tests(scheme) for scheme in SCHEMES}, experiments.run_tests("lwr")
    for name, series in figures.SERIES.items():
        save(name, figures.snapshots(series, runs, lwr))
    save("fundamental-diagrams", figures.fundamental_diagrams(runs))
    # By now all is compiled, so the clock sees only the runs.
    scalings = {scheme: costs.time_against_length(scheme) for scheme in SCHEMES}
    save("cpu-time", figures.cpu_time(scalings))
    tradeoffs = {case: costs.error_against_work(case) for case in costs.CASES}
    save("error-against-work", figures.error_against_work(tradeoffs))

    columns = [
        [
            *claims.of_test1(runs[scheme]),
            *claims.of_cpu_time(scalings[scheme]),
            *claims.of_test2(runs[scheme], lwr),
            *claims.of_test3(runs[scheme], lwr),
            *claims.of_test4(runs[scheme]),
            *claims.of_scheme(scheme, runs[scheme], lwr),
        ]
        for scheme in SCHEMES
    ]
    table = [{"both": finding} for finding in claims.of_ring(ring, experiments.run_even_ring())]
    table += [dict(zip(SCHEMES, findings, strict=True)) for findings in zip(*columns, strict=True)]
    _write_table(table, folder / TABLE)
    return table


def _write_table(table: list[Verdicts], path: Path) -> None:
    try:
        with path.open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            writer.writerow(["experiment", "claim", "criterion", "scheme", "measured", "holds"])
            writer.writerows(
                [one.experiment, one.claim, one.criterion, scheme, one.measured, "yes" if one.holds else "no"]
                for verdicts in table
                for scheme, one in verdicts.items()
            )
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None
