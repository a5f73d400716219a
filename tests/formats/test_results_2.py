"""Comparisons in format 2. Never write these samples anew."""

import json
from pathlib import Path

import pytest

from fdsc_baselines.tuning.tuned import Tuned
from fdsc_bench import Comparison

SAMPLE = Path(__file__).parent / "results-2.json"


def test_it_opens_whole_and_gives_its_summary():
    stored, results = json.loads(SAMPLE.read_text(encoding="utf-8")), Comparison.load(SAMPLE)
    assert stored["format"] == 2 and json.loads(results.stored()) == stored
    own = results.summary()["policies"]["admm"]
    for key in "loss", "late_share", "file_rate_bps", "file_rate_p5_bps", "delay_s":
        first, second = (one[key] for one in stored["episodes"] if one["policy"] == "admm")
        assert own[key] == pytest.approx((first + second) / 2)


def test_one_with_cells_energy_and_an_objective_opens_whole():
    sample = SAMPLE.with_name("results-2-objective.json")
    stored, results = json.loads(sample.read_text(encoding="utf-8")), Comparison.load(sample)
    assert json.loads(results.stored()) == stored and "Quay" in str(results)
    summary = results.summary()
    assert summary["ranked_by"] == "objective" and summary["tuned"] == stored["tuned"]
    for key in "objective", "throughput_bps", "power_w", "cell_load_bps":
        assert summary["policies"]["a3"][key] == pytest.approx(stored["episodes"][0][key])


def test_settings_that_were_tuned_for_an_objective_open_whole():
    sample = SAMPLE.with_name("tuned-3-objective.json")
    assert Tuned.load(sample).model_dump() == json.loads(sample.read_text(encoding="utf-8"))
