import csv
import json
import shutil

import numpy as np
import pytest
from PIL import Image

from fdsc_baselines import AdmmSettings, solve
from fdsc_bench.cli import main
from fdsc_bench.cluster.workers import Workers
from fdsc_bench.paper import plan, reproduction
from fdsc_bench.paper.drops import slot_of, solve_drop
from fdsc_bench.paper.plan import SCHEMES, Case, Plan
from fdsc_gym import seeds
from fdsc_gym.envs import FdscEnv
from fdsc_gym.slot import bound, load_slot

TINY = Plan(
    users=(4, 8),
    self_interference_db=(-110, -10),
    self_interference_users=(8,),
    wired_prices=(5,),
    start_alphas=(0.3,),
    iterations=(1, 10, 100),
    rounds=40,
    large_rho_rounds=1,
)
SEEDS = seeds.TEST[:2]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    out = tmp_path_factory.mktemp("figures")
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit, match="0"):
        patch.setattr(plan, "QUICK", TINY)
        main(["reproduce", "--quick", "--drops", "2", "--out", str(out)])
    return out


@pytest.fixture
def saved(finished, tmp_path):
    """A copy of the finished drops, to spoil."""
    return shutil.copytree(finished / "drops", tmp_path / "drops")


def rows(path, **wanted):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return [row for row in csv.DictReader(file) if wanted.items() <= row.items()]


def column(path, name, **wanted):
    return np.array([float(row[name]) for row in rows(path, **wanted)])


def test_ten_figures_come_as_png_pdf_and_csv(finished):
    pictures = sorted(finished.glob("*.png"))
    assert [int(picture.name[:2]) for picture in pictures] == list(range(3, 13))
    for picture in pictures:
        with Image.open(picture) as image:
            assert np.ptp(image.convert("L")) == 255
        assert picture.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
        table = picture.with_suffix(".csv")
        low, mean, high = (column(table, name, format="1", drops="2") for name in ("low", "mean", "high"))
        assert len(mean) and (low <= mean).all() and (mean <= high).all()


@pytest.mark.filterwarnings("ignore:ADMM did not converge")
def test_a_point_is_the_mean_of_admm_at_the_printed_settings(finished):
    def utility(seed, **features):
        env = FdscEnv(users=8, episode_slots=1, **features)
        env.reset(seed=seed)
        return solve(load_slot(env.slot_data()), "admm", settings=AdmmSettings(rho=5e7)).outcome.utility

    wired = np.array([utility(seed, wired_price=5) for seed in SEEDS])
    neither = np.array([utility(seed, wired_price=5, virtualized=False) for seed in SEEDS])
    means = column(finished / "03-mvno-utility.csv", "mean", curve="virtualization only", users="8")
    assert means == pytest.approx([wired.mean(), (wired - neither).mean()], rel=1e-9)


def test_inps_keep_the_backhaul_income_only_without_wires(finished):
    for run in rows(finished / "runs.csv"):
        kept = float(run["access_cost"]) + (0 if run["wired_price"] else float(run["backhaul_cost"]))
        assert float(run["inp_utility"]) == pytest.approx(kept)
        assert float(run["regret"]) >= -1e-9


def test_algorithm_1_nears_the_relaxations_optimum(finished):
    table = finished / "09-admm-iterations.csv"
    problems = [slot_of(Case(small_cell_weight=1), seed).problem for seed in SEEDS]
    optimum = np.mean([bound(problem, [0.5, 0.5]).value for problem in problems])
    assert column(table, "mean", curve="centralized") == pytest.approx(optimum, rel=1e-6)
    objective = column(table, "mean", curve="ρ = 10⁶", quantity="objective")
    assert objective[-1] == pytest.approx(optimum, rel=1e-3)
    assert objective[0] != pytest.approx(optimum, rel=0.1)
    assert (column(table, "mean", quantity="shortfall") > 0).all()


def test_alpha_starts_where_it_is_told_and_keeps_its_last_value(finished, saved):
    alpha = column(finished / "10-alpha-rounds.csv", "mean", panel="w = 1, ρ = 5·10⁷")
    key = Case(small_cell_weight=1, start_alpha=0.3).key
    runs = [
        drop.solved[key].alpha_by_round for drop in reproduction.solve_drops(TINY, SEEDS, saved, Workers())
    ]
    assert max(map(len, runs)) < len(alpha) == TINY.rounds
    assert alpha[[0, -1]] == pytest.approx([0.3, np.mean([run[-1] for run in runs])])


def test_the_schemes_meet_the_same_channels():
    first, *others = (slot_of(case, 0) for case in SCHEMES.values())
    for slot in others:
        assert np.array_equal(slot.user_gain_db, first.user_gain_db)
        assert not np.array_equal(slot.user_gain_db, slot_of(Case(), 1).user_gain_db)


@pytest.mark.parametrize("chosen", [plan.FULL, plan.QUICK])
def test_no_two_cases_share_a_name(chosen):
    assert len({case.key for case in chosen.cases()}) == len(chosen.cases())


def test_a_rerun_solves_only_what_an_interrupt_left(finished, saved, tmp_path, monkeypatch):
    asked = []

    def interrupted_once(chosen, seed):
        asked.append(seed)
        if len(asked) == 2:
            raise KeyboardInterrupt
        return solve_drop(chosen, seed)

    monkeypatch.setattr(reproduction, "solve_drop", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        reproduction.solve_drops(TINY, SEEDS, tmp_path / "new", Workers())
    resumed = reproduction.solve_drops(TINY, SEEDS, tmp_path / "new", Workers())
    assert resumed == reproduction.solve_drops(TINY, SEEDS, saved, Workers())
    assert asked == [SEEDS[0], SEEDS[1], SEEDS[1]]


def test_a_dask_worker_gives_the_same_drop(finished, saved):
    pytest.importorskip("distributed")
    name = f"{SEEDS[1]}.json"
    (saved / name).unlink()
    reproduction.solve_drops(TINY, SEEDS, saved, Workers(jobs=2))
    assert (saved / name).read_bytes() == (finished / "drops" / name).read_bytes()


def test_other_settings_are_refused(fdsc, saved):
    code, _, error = fdsc("reproduce", "--out", saved.parent)
    assert code == 2 and "other settings: plan.users" in error
    assert [path.name for path in saved.parent.iterdir()] == ["drops"]


def test_a_damaged_drop_is_named(fdsc, saved, monkeypatch):
    path = saved / f"{SEEDS[0]}.json"
    content = json.loads(path.read_text())
    del content["result"]["centralized"]
    path.write_text(json.dumps(content))
    monkeypatch.setattr(plan, "QUICK", TINY)
    code, _, error = fdsc("reproduce", "--quick", "--out", saved.parent)
    assert code == 2 and path.name in error


@pytest.mark.parametrize(
    ("arguments", "told"),
    [(["--drops", 1], "drops is 1"), (["--jobs", 0], "jobs must be"), (["--quick"], "Cannot write")],
)
def test_bad_input_gives_one_message(fdsc, tmp_path, arguments, told):
    (tmp_path / "file").touch()
    code, _, error = fdsc("reproduce", "--out", tmp_path / "file", *arguments)
    assert code == 2 and told in error and error.count("\n") == 1
