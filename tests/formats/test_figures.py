"""What `fdsc reproduce --quick --drops 2` stored. Later releases must resume it, so never write it anew.

Release 0.1 wrote `drops` and the tables of Figures 3 to 12.
"""

import csv
import shutil
from pathlib import Path

import pytest

from fdsc_bench.cluster.workers import Workers
from fdsc_bench.paper import reproduction, stores
from fdsc_bench.paper.backhaul.plan import QUICK
from fdsc_gym import seeds

SAMPLES = Path(__file__).parent / "figures"


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def resume(fdsc, monkeypatch, tmp_path):
    """Run on a copy of the stored folders, with no way to solve a drop."""
    monkeypatch.setattr(stores, "solve_drop", None)
    monkeypatch.setattr(stores, "solve_backhaul_drop", None)
    monkeypatch.setattr(reproduction, "draw", lambda *_: None)
    for folder in "drops", "backhaul-drops":
        shutil.copytree(SAMPLES / folder, tmp_path / folder)
    return lambda: fdsc("reproduce", "--quick", "--drops", 2, "--out", tmp_path)


def test_stored_drops_are_resumed_and_give_the_stored_tables(resume, tmp_path):
    assert resume()[0] == 0
    tables = list(SAMPLES.glob("*.csv"))
    assert len(tables) == 4
    for table in tables:
        for stored, todays in zip(rows(table), rows(tmp_path / table.name), strict=True):
            assert list(todays) == list(stored)
            if "mean" in stored:
                assert float(todays["mean"]) == pytest.approx(float(stored["mean"]), rel=1e-9)
            # Release 0.1's bands covered less than 95%.
            assert all(todays[key] == stored[key] for key in stored.keys() - {"mean", "low", "high"})


def test_a_folder_without_backhaul_drops_gains_them_and_keeps_its_own(resume, tmp_path, monkeypatch):
    stored = stores.backhaul_store(QUICK, tmp_path).drops(seeds.TEST[:2], Workers())
    shutil.rmtree(tmp_path / "backhaul-drops")
    monkeypatch.setattr(stores, "solve_backhaul_drop", lambda _, seed: stored[seeds.TEST.index(seed)])
    assert resume()[0] == 0
    assert len(list((tmp_path / "backhaul-drops").glob("*.json"))) == 3
    for path in (SAMPLES / "drops").iterdir():
        assert (tmp_path / "drops" / path.name).read_bytes() == path.read_bytes()
