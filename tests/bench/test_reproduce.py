import csv
import json
import pkgutil
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from fdsc_baselines import AdmmSettings, solve
from fdsc_bench.cli import main
from fdsc_bench.cluster.workers import Workers
from fdsc_bench.paper import plan, stores
from fdsc_bench.paper.backhaul import plan as backhaul_plan
from fdsc_bench.paper.backhaul.plan import NETWORKS, BackhaulCase, BackhaulPlan
from fdsc_bench.paper.drops import first_slot, solve_drop
from fdsc_bench.paper.plan import SCHEMES, Case, Plan
from fdsc_bench.statistics import interval
from fdsc_gym import seeds
from fdsc_gym.envs import FdscEnv
from fdsc_gym.slot import bound, load_slot

pytestmark = pytest.mark.long  # They share one reproduction of all figures.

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
TINY_BACKHAUL = BackhaulPlan(
    self_interference_db=(-90,),
    curve_payments=(1e6,),
    payments=(1e6,),
    curve_self_interference_db=(-90,),
    leaks_db=(-20,),
    wired_prices=(5,),
)
SEEDS = seeds.TEST[:2]


def shrink_quick(patch):
    patch.setattr(plan, "QUICK", TINY)
    patch.setattr(backhaul_plan, "QUICK", TINY_BACKHAUL)


def drops_in(out, jobs=None):
    return stores.paper_store(TINY, out).drops(SEEDS, Workers(jobs))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    out = tmp_path_factory.mktemp("figures")
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit, match="0"):
        shrink_quick(patch)
        main(["reproduce", "--quick", "--drops", "2", "--out", str(out)])
    return out


@pytest.fixture
def saved(finished, tmp_path):
    """A folder with a copy of the finished drops, to spoil."""
    for folder in "drops", "backhaul-drops":
        shutil.copytree(finished / folder, tmp_path / "saved" / folder)
    return tmp_path / "saved"


def rows(path, **wanted):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return [row for row in csv.DictReader(file) if wanted.items() <= row.items()]


def column(path, name, **wanted):
    return np.array([float(row[name]) for row in rows(path, **wanted)])


def test_every_figure_comes_as_png_pdf_and_csv(finished):
    pictures = sorted(finished.glob("*.png"))
    assert [int(picture.name[:2]) for picture in pictures] == list(range(3, 16))
    for picture in pictures:
        with Image.open(picture) as image:
            assert np.ptp(image.convert("L")) == 255
        assert b"/MediaBox [ 0 0 252 " in picture.with_suffix(".pdf").read_bytes()  # 3.5 inches wide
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
    problems = [first_slot(Case(small_cell_weight=1).scenario, seed).problem for seed in SEEDS]
    optimum = np.mean([bound(problem, [0.5, 0.5]).value for problem in problems])
    assert column(table, "mean", curve="centralized") == pytest.approx(optimum, rel=1e-6)
    objective = column(table, "mean", curve="ρ = 10⁶", quantity="objective")
    assert objective[-1] == pytest.approx(optimum, rel=1e-3)
    assert objective[0] != pytest.approx(optimum, rel=0.1)
    assert (column(table, "mean", quantity="shortfall") > 0).all()


def test_alpha_starts_where_it_is_told_and_keeps_its_last_value(finished, saved):
    alpha = column(finished / "10-alpha-rounds.csv", "mean", panel="w = 1, ρ = 5·10⁷")
    key = Case(small_cell_weight=1, start_alpha=0.3).key
    runs = [drop.solved[key].alpha_by_round for drop in drops_in(saved)]
    assert max(map(len, runs)) < len(alpha) == TINY.rounds
    assert alpha[[0, -1]] == pytest.approx([0.3, np.mean([run[-1] for run in runs])])


def test_the_schemes_meet_the_same_channels():
    first, *others = (first_slot(case.scenario, 0) for case in SCHEMES.values())
    for slot in others:
        assert np.array_equal(slot.user_gain_db, first.user_gain_db)
        assert not np.array_equal(slot.user_gain_db, first_slot(Case().scenario, 1).user_gain_db)


@pytest.mark.parametrize(("network", "title"), NETWORKS.items())
def test_our_points_are_paired_gains_of_the_optimum(finished, network, title):
    def nats(seed, **keys):
        env = FdscEnv(network, episode_slots=1, **keys)
        env.reset(seed=seed)
        slot = load_slot(env.slot_data())
        return solve(slot, "optimum").outcome.utility / slot.payment.sum()

    duplex = [
        nats(seed, payment=1e6, self_interference_db=-90) - nats(seed, payment=1e6, duplex="half")
        for seed in SEEDS
    ]
    leak = [nats(seed, backhaul_leak_db=-20) - nats(seed, wired_price=5) for seed in SEEDS]
    for number, gains in (13, duplex), (14, duplex), (15, leak):
        (point,) = rows(next(finished.glob(f"{number}-ours-*.csv")), panel=title)
        shown = [float(point[name]) for name in ("mean", "low", "high")]
        assert shown == pytest.approx([np.mean(gains), *interval(gains)], abs=1e-6)


@pytest.mark.parametrize("network", NETWORKS)
def test_every_kind_of_backhaul_meets_the_same_channels(network):
    preset = BackhaulCase.unchanged(network)
    first = first_slot(preset.scenario, 0)
    for change in {"payment": 1e9}, {"duplex": "half"}, {"backhaul_leak_db": 0}, {"wired_price": 5}:
        slot = first_slot(preset._replace(**change).scenario, 0)
        assert np.array_equal(slot.user_gain_db, first.user_gain_db)
        assert np.array_equal(slot.backhaul_gain_db, first.backhaul_gain_db)


def test_our_runs_state_their_gaps_and_only_wires_take_no_backhaul_time(finished):
    runs = rows(finished / "backhaul-runs.csv", format="1")
    assert len(runs) == len(SEEDS) * len(TINY_BACKHAUL.cases())
    for run in runs:
        assert -1e-9 <= float(run["gap_nats"]) < 0.05
        assert (float(run["backhaul_share"]) == 0) == bool(run["wired_price"])


@pytest.mark.parametrize("chosen", [plan.FULL, plan.QUICK, backhaul_plan.FULL, backhaul_plan.QUICK])
def test_no_two_cases_share_a_name(chosen):
    assert len({case.key for case in chosen.cases()}) == len(chosen.cases())


def test_a_rerun_solves_only_what_an_interrupt_left(finished, saved, tmp_path, monkeypatch):
    asked = []

    def interrupted_once(chosen, seed):
        asked.append(seed)
        if len(asked) == 2:
            raise KeyboardInterrupt
        return solve_drop(chosen, seed)

    monkeypatch.setattr(stores, "solve_drop", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        drops_in(tmp_path / "new")
    resumed = drops_in(tmp_path / "new")
    assert resumed == drops_in(saved)
    assert asked == [SEEDS[0], SEEDS[1], SEEDS[1]]


def test_a_dask_worker_gives_the_same_drop(finished, saved):
    pytest.importorskip("distributed")
    name = f"drops/{SEEDS[1]}.json"
    (saved / name).unlink()
    drops_in(saved, jobs=2)
    assert (saved / name).read_bytes() == (finished / name).read_bytes()


def test_other_settings_are_refused(fdsc, saved):
    shutil.rmtree(saved / "backhaul-drops")
    code, _, error = fdsc("reproduce", "--out", saved)
    assert code == 2 and "other settings: plan.users" in error
    assert [path.name for path in saved.iterdir()] == ["drops"]


def test_other_backhaul_settings_are_refused_before_any_work(fdsc, saved, monkeypatch):
    shutil.rmtree(saved / "drops")
    monkeypatch.setattr(stores, "solve_drop", None)
    code, _, error = fdsc("reproduce", "--out", saved)
    assert code == 2 and "backhaul-drops holds results from other settings" in error


@pytest.mark.parametrize("folder", ["drops", "backhaul-drops"])
@pytest.mark.parametrize(
    "spoil",
    [
        lambda drop: drop.pop("solved"),
        lambda drop: drop["solved"].popitem(),
        lambda drop: drop.update(seed=1),
    ],
    ids=["no cases", "a case short", "another seed"],
)
def test_a_damaged_drop_is_named(fdsc, saved, monkeypatch, folder, spoil):
    path = saved / folder / f"{SEEDS[0]}.json"
    content = json.loads(path.read_text())
    spoil(content["result"])
    path.write_text(json.dumps(content))
    shrink_quick(monkeypatch)
    code, _, error = fdsc("reproduce", "--quick", "--drops", 2, "--out", saved)
    assert code == 2 and f"{path} is damaged" in error


@pytest.mark.parametrize(
    ("arguments", "told"),
    [(["--drops", 1], "drops is 1"), (["--jobs", 0], "jobs must be"), (["--quick"], "Cannot write")],
)
def test_bad_input_gives_one_message(fdsc, tmp_path, arguments, told):
    (tmp_path / "file").touch()
    code, _, error = fdsc("reproduce", "--out", tmp_path / "file", *arguments)
    assert code == 2 and told in error and error.count("\n") == 1


def test_the_manual_maps_equations_to_code_that_exists():
    page = (Path(__file__).parents[2] / "docs" / "paper.md").read_text(encoding="utf-8")
    names = re.findall(r"`(fdsc_\w+\.[\w.]+)`", page)
    assert len(names) > 10 and all(map(pkgutil.resolve_name, names))
