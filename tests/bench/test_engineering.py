"""Throughput, each cell's load, and energy in a comparison, checked against episodes played by hand."""

import csv
import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from fdsc_baselines import make_policy
from fdsc_bench import Comparison, compare
from fdsc_bench.report.charts import charts_of
from fdsc_gym.slot import evaluate, load_slot

NAMES = ["=Mill <b>", "Quay"]
SMALL = {
    "episode_slots": 6,
    "users": 10,
    "inps": [{"small_cells": 2, "small_names": NAMES}, {"small_cells": 1}],
}
METERED = SMALL | {"energy": {}}
SLEEPING = SMALL | {"energy": {"sleep": True, "price": 1e5}, "day": {"length_s": 2.4, "start_hour": 20}}


def run(env, scenario, policies=("a3",), **options):
    return compare(policies, env, scenario, **{"episodes": 1, "seed": 7, "progress": False} | options)


def by_hand(env_id, scenario):
    """Each key of `info`, and the true slots, as arrays over the slots of the episode that `run` plays."""
    policy = make_policy("a3", gym.make(env_id, scenario=scenario).unwrapped.scenario)
    env, infos = gym.make(env_id, scenario=scenario, **policy.env_options), []
    observation, _ = env.reset(seed=7)
    for _ in range(scenario["episode_slots"]):
        slot = load_slot(env.unwrapped.slot_data())
        observation, *_, info = env.step(policy.predict(observation)[0])
        infos.append(info | {"slot": slot})
    return {key: np.array([info[key] for info in infos]) for key in infos[0]}, env.unwrapped.scenario


def test_rates_and_shares_below_the_required_rate():
    scenario = SMALL | {"required_rate_bps": [3e6, 9e6]}
    own = run("FDSC-Dynamic-v0", scenario).summary()["policies"]["a3"]
    played, network = by_hand("FDSC-Dynamic-v0", scenario)
    rate_bps, present = played["rate_bps"], played["present"]
    assert own["throughput_bps"] == pytest.approx(rate_bps.sum() / 6) == sum(own["inp_throughput_bps"])
    assert own["mean_rate_bps"] == pytest.approx(rate_bps[present].mean())
    below = [
        np.mean(
            [
                (rates[here & (network.seat_mvno == mvno)] < required).mean()
                for rates, here in zip(rate_bps, present, strict=True)
            ]
        )
        for mvno, required in enumerate([3e6, 9e6])
    ]
    assert own["mvno_below_required_share"] == pytest.approx(below) and below[0] != below[1]
    assert "power_w" not in own


@pytest.mark.parametrize("duplex", ["full", "half"])
def test_each_cells_load_and_backhaul_are_the_referees(duplex):
    scenario = SMALL | {"users": 30, "duplex": duplex}
    own = run("FDSC-Paper-v0", scenario).summary()["policies"]["a3"]
    played, _ = by_hand("FDSC-Paper-v0", scenario)
    decisions = zip(*(played[key] for key in ("slot", "cell", "share", "alpha")), strict=True)
    z = np.mean([evaluate(slot.problem, *decision).backhaul_share for slot, *decision in decisions], axis=0)
    load = np.bincount(played["cell"].ravel(), played["rate_bps"].ravel(), 5) / 6
    assert own["cell_load_bps"] == pytest.approx(load) and sum(own["cell_users"]) == pytest.approx(30)
    assert own["cell_backhaul_share"] == pytest.approx(z) and z.any()
    assert own["cell_feeding_share"] == pytest.approx([z[1] + z[2], 0, 0, z[4], 0])
    assert own["cell_backhaul_bps"] == pytest.approx([load[:3].sum(), *load[1:3], load[3:].sum(), load[4]])
    assert np.mean(own["cell_utilization"]) == pytest.approx(own["utilization"])


def test_with_buffers_a_users_rate_counts_only_the_time_in_which_it_has_data():
    scenario = SMALL | {"episode_slots": 12, "arrivals": {"enabled": False}}
    own = run("FDSC-Traffic-v0", scenario).summary()["policies"]["a3"]
    played, _ = by_hand("FDSC-Traffic-v0", scenario)
    bits, busy_s = played["sent_bits"].sum(axis=0), 0.2 * (played["backlog_bits"] > 0).sum(axis=0)
    assert own["throughput_bps"] == pytest.approx(bits.sum() / 2.4)
    assert own["mean_rate_bps"] == pytest.approx(bits.sum() / busy_s.sum()) and busy_s.min() < 2.3
    assert own["rate_p5_bps"] == pytest.approx(np.percentile(bits[busy_s > 0] / busy_s[busy_s > 0], 5))


def test_a_table_of_energy_that_only_meters_keeps_the_regret():
    results = run("FDSC-Paper-v0", METERED)
    own, (played, _) = results.summary()["policies"]["a3"], by_hand("FDSC-Paper-v0", METERED)
    watts = played["power_w"].mean(axis=0)
    assert own["regret"] > 0 and own["awake_share"] == 1 and own["power_w"] == pytest.approx(watts.sum())
    assert own["inp_power_w"] == pytest.approx([watts[:3].sum(), watts[3:].sum()])
    assert own["bits_per_joule"] == pytest.approx(own["throughput_bps"] / watts.sum())
    assert own["inp_bits_per_joule"] == pytest.approx(
        np.divide(own["inp_throughput_bps"], own["inp_power_w"])
    )
    assert "kbit" in str(results) and f"{watts.sum():.0f}" in str(results)


class SecondInpSleeps:
    control = "sleep"

    def predict(self, observation):
        return np.array([1, 1, 0, 0, 0], np.int8), None


def test_sleep_shows_per_inp_and_the_parts_add_up_to_the_loss():
    results = run("FDSC-Traffic-v0", SLEEPING, {"half": SecondInpSleeps})
    own, (episode,) = results.summary()["policies"]["half"], results.episodes
    assert own["inp_awake_share"] == pytest.approx([2 / 3, 0]) and own["awake_share"] == pytest.approx(0.4)
    assert own["inp_power_w"][1] == pytest.approx(47 + 2.5) and own["inp_bits_per_joule"][1] == 0
    assert own["loss_from_energy"] == pytest.approx(1e5 * own["power_w"] / (1e8 * 10))
    assert sum(own[key] for key in own if key.startswith("loss_from")) == pytest.approx(own["loss"])
    assert episode.hour_by_slot == pytest.approx([20, 22, 0, 2, 4, 6], abs=1e-9)
    assert np.mean(episode.power_w_by_slot) == pytest.approx(own["power_w"])


def test_a_network_that_draws_nothing_has_no_bits_per_joule():
    free = {"idle_w": 0, "slope": 0}
    results = run("FDSC-Paper-v0", SMALL | {"energy": {"macro": free, "small": free}})
    own = results.summary()["policies"]["a3"]
    assert own["power_w"] == 0 and own.get("bits_per_joule") is None and "power" in str(results)


def test_a_metric_may_keep_a_name_that_was_free_in_earlier_releases():
    results = run(
        "FDSC-Paper-v0", METERED, metrics={"throughput_bps": lambda info: 3, "power_w": lambda info: 4}
    )
    own = results.summary()["policies"]["a3"]
    assert (own["throughput_bps"], own["power_w"]) == (3, 4) and "cell-edge" in str(results)
    assert results.episode_rows()[0]["throughput_bps"] == 3


@pytest.mark.slow
def test_the_files_name_the_cells(tmp_path):
    results = run("FDSC-Traffic-v0", SLEEPING, episodes=2, out=tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))
    assert [cell["name"] for cell in summary["cells"]] == ["0", *NAMES, "3", "4"]
    assert Comparison.load(tmp_path / "results.json") == results and NAMES[0] in str(results)
    cells, episodes = (
        list(csv.DictReader((tmp_path / name).read_text(encoding="utf-8").splitlines()))
        for name in ("per-cell.csv", "episodes.csv")
    )
    assert [row["name"] for row in cells] == ["0", f"'{NAMES[0]}", "Quay", "3", "4"]
    assert [float(row["load_bps"]) for row in cells] == summary["policies"]["a3"]["cell_load_bps"]
    page, tables = ((tmp_path / name).read_text(encoding="utf-8") for name in ("report.html", "table.tex"))
    assert "=Mill &lt;b&gt;" in page and NAMES[0] not in page and "Power (W)" in tables
    assert "Quay" in (tmp_path / "per-cell.tex").read_text() and (tmp_path / "figures/day.pdf").exists()
    assert {"throughput_bps", "mean_rate_bps", "rate_p5_bps", "inp_power_w_1"} <= episodes[0].keys()


@pytest.mark.slow
def test_resumed_episodes_of_an_earlier_release_give_no_partial_mean(tmp_path):
    stored = Path(__file__).parents[1] / "formats" / "results"
    shutil.copytree(stored / "episodes", tmp_path / "episodes")
    env = Comparison.load(stored / "results.json").settings.env
    results = compare(["admm", "a3"], env, stored / "rerun.toml", episodes=3, out=tmp_path, progress=False)
    policies = results.summary()["policies"]
    assert policies["admm"]["throughput_bps"] is None and policies["a3"]["throughput_bps"] > 0
    assert "admm has episodes from an earlier release" in str(results)


@pytest.mark.parametrize("has_day", [True, False])
def test_the_days_chart_has_the_means_by_hour_or_else_by_time(has_day):
    scenario = SLEEPING if has_day else METERED
    results = run("FDSC-Traffic-v0", scenario, episodes=2)
    rows = charts_of(results, results.summary())["day"].numbers
    by_slot = np.mean([one.power_w_by_slot for one in results.episodes], axis=0)
    if has_day:  # The episodes start at hour 20, and none plays the hours from 8 to 18.
        assert [row["hour"] for row in rows] == pytest.approx([0, 2, 4, 6, 20, 22], abs=1e-9)
    else:
        assert [row["time_s"] for row in rows] == pytest.approx(0.2 * np.arange(6))
    assert [row["power_w"] for row in rows] == pytest.approx(np.roll(by_slot, -2 * has_day))
    assert {row["awake_cells"] for row in rows} == {5}
