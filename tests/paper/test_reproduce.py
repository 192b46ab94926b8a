import csv
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from typer.testing import CliRunner

from mesa_traffic.cli.commands import app
from mesa_traffic.paper import claims, costs, experiments

FIGURES = {"ring", "ring-zoom", "fundamental-diagrams", "cpu-time", "error-against-work"}
FIGURES |= {f"test{number}" for number in (1, 2, 3, 4)}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def invoke(*arguments):
    return CliRunner().invoke(app, ["reproduce", *arguments], catch_exceptions=False)


def test_it_draws_every_figure_and_judges_every_claim():
    Path("paper-test1").write_text("a file of the user's, which is not the scenario")
    answer = invoke()
    assert answer.exit_code == 0 and "Warning" not in answer.output
    pictures = list(Path("outputs/paper").glob("*.png"))
    assert {path.stem for path in pictures} == FIGURES
    assert all(imread(path).std() > 0.05 for path in pictures)

    with Path("outputs/paper/claims.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    lines = answer.stdout.splitlines()
    for row in rows:
        assert any(
            row["scheme"] in line and row["measured"] in line and line.endswith(row["holds"])
            for line in lines
        )
    # How long a run takes is not for a test to judge.
    failed = [row for row in rows if row["holds"] == "no" and row["experiment"] != "CPU time"]
    assert [row["measured"] for row in failed if row["scheme"] != "consistent"] == ["from 0.000 to 1.181"]
    (bounds,) = (row for row in rows if row["scheme"] == "consistent" and "[0, 1]" in row["claim"])
    assert bounds["holds"] == "yes"


@pytest.mark.parametrize("place", ["taken", "taken/below"])
def test_a_bad_folder_is_refused_before_the_work(place, monkeypatch):
    Path("taken").write_text("mine")
    monkeypatch.delattr(experiments, "run_ring")
    answer = invoke("-o", place)
    assert answer.exit_code == 2 and "Name another folder with -o" in answer.output
    assert Path("taken").read_text() == "mine"


def test_claims_fail_where_they_are_false():
    lengths = np.array(costs.LENGTHS, dtype=float)
    linear, quadratic = costs.Cost(lengths, lengths), costs.Cost(lengths**2, lengths)
    assert not any(finding.holds for finding in claims.of_cpu_time(costs.Scaling(quadratic, linear)))
    lwr = experiments.run_tests("lwr")
    assert not any(finding.holds for finding in claims.of_test4(lwr))
