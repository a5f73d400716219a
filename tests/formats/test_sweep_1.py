"""A sweep in format 1, with a pool, and a point of each ranking. Never write this sample anew."""

import json
from pathlib import Path

import pytest

from fdsc_bench import Sweep
from fdsc_gym import InputError

SAMPLE = Path(__file__).parent / "sweep-1.json"


def test_it_opens_whole_and_gives_its_curves():
    stored, results = json.loads(SAMPLE.read_text(encoding="utf-8")), Sweep.load(SAMPLE)
    assert stored["format"] == 1 and json.loads(results.stored()) == stored
    for place, figure in enumerate(("regret", "loss")):
        episodes = stored["points"][place]["comparison"]["episodes"]
        pooled = [one[figure] for one in episodes if one["policy"] != "a3"]
        assert results.curve("pool", figure).mean[place] == pytest.approx(sum(pooled) / 4)
    assert "load, 2.5" in str(results)


def test_a_newer_format_is_refused_by_name(tmp_path):
    (tmp_path / "sweep.json").write_text(json.dumps({"format": 2, "new": 1}))
    with pytest.raises(InputError, match=r"has format 2.*Upgrade"):
        Sweep.load(tmp_path / "sweep.json")
