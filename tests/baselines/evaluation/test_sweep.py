import csv

import pytest
from PIL import Image

import baselines
from swarm_cli.main import main
from swarm_env.errors import InputError

GRID = {"noise": [0.0, 2.0], "density": [0.1, 0.2]}
SHORT = {"episodes": 2, "max_cycles": 10}


def counting(jobs_run):
    return lambda jobs: (jobs_run.append(1) or job() for job in jobs)


def test_a_row_is_the_evaluation_of_its_point():
    rows = baselines.sweep("vicsek", over=GRID, **SHORT).rows
    assert [(row["noise"], row["density"]) for row in rows] == [
        (0, 0.1),
        (0, 0.2),
        (2, 0.1),
        (2, 0.2),
    ]
    point = {"parameters": {"noise": 2.0}, "density": 0.1, "burn_in": 5}
    report, row = baselines.evaluate("vicsek", "flocking", **point, **SHORT), rows[2]
    assert row["polarisation"] == report.mean("polarisation")
    assert (row["polarisation_low"], row["polarisation_high"]) == report.interval("polarisation")


def test_a_stopped_sweep_goes_on_from_its_file(tmp_path):
    out, jobs_run = tmp_path / "sweep.csv", []

    def stop_at_three():
        if len(jobs_run) == 3:
            raise KeyboardInterrupt

    run = {"over": GRID, "out": out, "runner": counting(jobs_run), **SHORT}
    with pytest.raises(KeyboardInterrupt):
        baselines.sweep("vicsek", after_point=stop_at_three, **run)
    resumed = baselines.sweep("vicsek", **run).rows
    assert len(jobs_run) == 4
    for row, fresh in zip(resumed, baselines.sweep("vicsek", over=GRID, **SHORT).rows, strict=True):
        assert row == pytest.approx(fresh, nan_ok=True)

    before = out.read_bytes()
    with pytest.raises(InputError, match="holds something other"):
        baselines.sweep("vicsek", seed=1, **run)
    assert out.read_bytes() == before


@pytest.mark.parametrize(
    ("over", "message"),
    [
        ({}, "at least one axis"),
        ({"nosie": [1]}, "noise"),
        ({"noise": []}, "at least one value"),
        ({"noise": 1}, "must be a list"),
        ({"noise": [1, -1]}, "At noise=-1"),
        ({"n_agents": [4, 0]}, "At n_agents=0"),
        ({"size": [30, 0.5]}, "At size=0.5"),
    ],
)
def test_a_bad_grid_is_refused_before_it_starts(over, message):
    jobs_run = []
    with pytest.raises(InputError, match=message):
        baselines.sweep("vicsek", over=over, runner=counting(jobs_run), **SHORT)
    assert not jobs_run


def test_the_command_writes_a_table_and_a_figure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = "sweep --over noise=0:2:3 --over density=0.1,0.2 --episodes 2 --set max_cycles=10"
    assert main(f"{command} --out a.csv --figure a.png --heat-map".split()) == 0
    assert main(f"{command} --out a.csv --figure a.svg --metric clusters".split()) == 0
    with open("a.csv", encoding="utf-8") as file:
        assert [float(row["noise"]) for row in csv.DictReader(file)] == [0, 0, 1, 1, 2, 2]
    assert Image.open("a.png").size == (780, 570)
    assert "density = 0.2" in (tmp_path / "a.svg").read_text(encoding="utf-8")
