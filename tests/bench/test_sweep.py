import csv
import json
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdsc_bench import Sweep, compare, sweep
from fdsc_bench.statistics import interval
from fdsc_bench.sweeping.grid import grid_of
from fdsc_bench.sweeping.values import as_text, varied_from
from fdsc_gym import InputError
from fdsc_gym.network import load_scenario, save_scenario

SMALL = {"episode_slots": 2, "users": 6}
QUICK = {"episodes": 3, "progress": False}


def untimed(policies):
    return {name: own | {"decision_ms": None} for name, own in policies.items()}


def scenario_at(*options, env="FDSC-Traffic-v0"):
    (point,) = grid_of(env, None, varied_from(options), None)
    return point.network.scenario


@pytest.fixture
def no_reports(monkeypatch):
    """Drawing takes far longer than playing these episodes."""
    monkeypatch.setattr("fdsc_bench.report.write_report", lambda *_: None)
    monkeypatch.setattr("fdsc_bench.sweeping.report.write_report", lambda *_: None)


@pytest.fixture
def no_episodes(monkeypatch):
    return lambda: monkeypatch.setattr("fdsc_bench.comparing.agenda.play_episode", None)


@pytest.fixture(scope="module")
def grid():
    vary = {"virtualized": [True, False], "inps[1].price": np.array([5.0, 50.0])}
    metrics = {"cost": lambda info: info["cost"]}
    pools = {"ours": iter(["random", "range-expansion"])}
    return sweep(["max-rsrp"], scenario=SMALL, vary=vary, pools=pools, metrics=metrics, **QUICK)


def test_the_command_prints_each_points_policies_as_compare_does(fdsc, tmp_path):
    (tmp_path / "small.toml").write_text("episode_slots = 2\n")
    shared = "--policies", "max-rsrp", "--pool", "p=random,a3", "--episodes", 2, "--seed", 7, "--json"
    code, printed, _ = fdsc(
        "sweep", "--scenario", tmp_path / "small.toml", "--vary", "users=4,6", "--vary=duplex=half", *shared
    )
    points = json.loads(printed)["points"]
    assert code == 0 and [one["keys"] for one in points] == [{"users": n, "duplex": "half"} for n in (4, 6)]
    for point in points:
        (tmp_path / "own.toml").write_text(f"episode_slots=2\nduplex='half'\nusers={point['keys']['users']}")
        alone = json.loads(fdsc("compare", "--scenario", tmp_path / "own.toml", *shared)[1])
        assert untimed(point["policies"]) == untimed(alone["policies"]) and "p" in point["policies"]


def test_each_point_is_paired_with_the_first(grid):
    first, *_, last = grid.points
    assert last.keys == {"virtualized": False, "inps[1].price": 50.0}
    differences = [
        own.regret - theirs.regret
        for own, theirs in zip(*(one.comparison.played_by("max-rsrp") for one in (last, first)), strict=True)
    ]
    summaries = grid.summary()["points"]
    paired = summaries[-1]["minus_first"]["max-rsrp"]
    assert paired["regret"] == pytest.approx(np.mean(differences)) and summaries[0]["minus_first"] == {}
    assert paired["regret_ci"] == pytest.approx(interval(differences))
    assert grid.curve("max-rsrp", "regret", minus_first=True).high[[0, -1]].tolist() == [
        0,
        paired["regret_ci"][1],
    ]


@pytest.mark.parametrize("policy", ["max-rsrp", "ours"])
@pytest.mark.parametrize("figure", ["regret", "cost"])
def test_a_curve_has_the_summarys_means_and_intervals(grid, policy, figure):
    curve = grid.curve(policy, figure, {"virtualized": False})
    own = [point["policies"][policy] for point in grid.summary()["points"][2:]]
    assert curve.keys["inps[1].price"] == [5, 50]
    assert curve.mean == pytest.approx([one[figure] for one in own])
    assert np.c_[curve.low, curve.high] == pytest.approx(np.array([one[f"{figure}_ci"] for one in own]))


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        (("our", "regret"), "'ours'"),
        (("ours", "regrets"), "'regret'"),
        (("ours", "cost", {"x": 1}), "No point"),
    ],
)
def test_a_curve_that_it_lacks_is_refused(grid, arguments, told):
    with pytest.raises(InputError, match=told):
        grid.curve(*arguments)


@pytest.mark.parametrize(
    ("options", "changes"),
    [
        (["handover.within_inp_s=0.01"], {"handover": {"within_inp_s": 0.01}}),
        (["price=2"], {"price": 2}),
        (["inps.price=2"], {"price": 2}),
        (["inps[1].price=3", "inps[*].price=2"], {"inps": [{"price": 2}, {"price": 3}]}),
        (["inps.2.price=3", "inps=3"], {"inps": [{}, {}, {"price": 3}]}),
        (["channel=tr38901", "channel.carrier_ghz=2"], {"channel": {"model": "tr38901", "carrier_ghz": 2}}),
        (["sectors=3"], {"sectors": 3}),
        (["inps[0].small_cells_m=[[1,2],[3,4]]"], {"inps": [{"small_cells_m": [[1, 2], [3, 4]]}, {}]}),
        (["area_m[1]=700"], {"area_m": [1000, 700]}),
        (
            ["mobility.speed_kmh=[3, 9]", "mobility.speed_shares=[]"],
            {"mobility": {"speed_kmh": [3, 9], "speed_shares": []}},
        ),
        (["virtualized=False", "duplex=half"], {"virtualized": False, "duplex": "half"}),
        (["wired_price=none", "name='4'"], {"name": "4"}),
        (["traffic.rate_bps=1e6"], {"traffic": {"rate_bps": 1e6}}),
        (["traffic.deadline_s=none", "traffic=stream"], {"traffic": {"model": "stream", "deadline_s": None}}),
        (["traffic=[{model=files,rate_bps=5}]"], {"traffic": [{"model": "files", "rate_bps": 5}]}),
        (["traffic=none"], {"traffic": []}),
    ],
)
def test_a_key_means_what_it_does_in_a_scenario(options, changes):
    assert scenario_at(*options) == load_scenario("traffic", **changes)


@pytest.mark.parametrize("key", ["traffic[1].deadline_s", "traffic.1.deadline_s"])
def test_keys_change_together_and_an_index_changes_one_table(key):
    files, stream = scenario_at(f"{key}=4", "slot_s=2", "traffic.late_nats=1").traffic
    assert (files.model, files.deadline_s, files.late_nats) == ("files", 8, 1)
    assert (stream.model, stream.deadline_s, stream.late_nats, stream.rate_bps) == ("stream", 4, 1, 2e6)


_VALUES = st.recursive(
    st.none() | st.booleans() | st.floats(-1e15, 1e15) | st.integers(-(10**15), 10**15) | st.just("half"),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from("ab"), inner),
    max_leaves=4,
)


@given(st.lists(_VALUES, min_size=1, max_size=3))
def test_values_are_read_as_they_are_shown(values):
    assert varied_from([f"key={','.join(map(as_text, values))}"]) == {"key": values}


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        ([], "Nothing varies"),
        (["--vary", "users"], "Give a key and its values"),
        (["--vary", "users=4,,5"], "an empty value"),
        (["--vary", "area_m=[4,5"], "a bracket"),
        (["--vary", "users=4,4.0"], "each only once"),
        (["--vary", "users=4", "--vary", "users=5"], "twice"),
        (["--vary", "price=4", "--vary", "inps.price=5"], "the same key"),
        (["--vary", "user=4"], "Did you mean 'users'"),
        (["--vary", "within_inp_s=0"], "Did you mean 'handover.within_inp_s'"),
        (["--vary", "handover.within_s=0"], "Did you mean 'within_inp_s'"),
        (["--vary", "inps[0].prize=0"], "Did you mean 'price'"),
        (["--vary", "base=city"], "as variants"),
        (["--vary", "users.x=4"], "users is no table"),
        (["--vary", "users[0]=4"], "users holds no list"),
        (["--vary", "inps[2].price=4"], "the last is 1"),
        (["--vary", "inps[-1].price=4"], "is no key"),
        (["--vary", "inps=0", "--vary", "price=1"], "inps must be a count"),
        (["--vary", "users=4,0"], "At the point users=0"),
        (["--vary", "price=4,nan"], "At the point price=nan"),
        (["--vary", "interference=full,load", "--hindsight"], "At the point interference=load"),
        (["--vary", "users=2,40", "--policies", "exhaustive"], "At the point users=40: 40 users"),
        (["--variants", "paper,lost.toml"], "At the point lost.toml"),
        (["--variants", "paper,FDSC-Citi-v0"], "Did you mean 'FDSC-City-v0'"),
        (["--variants", "paper,paper"], "only once"),
        (["--variants", "paper,city", "--scenario", "dynamic"], "with no base"),
    ],
)
def test_bad_input_is_refused_before_anything_is_played(fdsc, tmp_path, no_episodes, arguments, told):
    no_episodes()
    code, printed, error = fdsc("sweep", "--policies", "max-rsrp", *arguments, "--out", tmp_path / "out")
    assert (code, printed) == (2, "") and told in error and not (tmp_path / "out").exists()


@pytest.mark.parametrize("key", ["traffic.rate_bps", "traffic[0].rate_bps"])
def test_a_key_without_effect_is_warned_of(key):
    with pytest.warns(UserWarning, match="traffic.rate_bps has no effect"):
        scenario_at(f"{key}=1e6", env="FDSC-Paper-v0")


def test_variants_lie_over_the_shared_scenario_and_under_the_varied_keys(tmp_path):
    (tmp_path / "half.toml").write_text("base = 'dynamic'\nduplex = 'half'\nusers = 9\nprice = 7")
    variants = {
        "file": tmp_path / "half.toml",
        "id": "FDSC-Traffic-v0",
        "preset": "dynamic",
        "dict": {"mvnos": 1},
    }
    with warnings.catch_warnings(action="error"):
        points = grid_of("FDSC-Paper-v0", SMALL, {"price": [2]}, variants)
    assert [point.keys for point in points] == [{"variant": name, "price": 2} for name in variants]
    assert [point.network.scenario for point in points] == [
        load_scenario("dynamic", **SMALL | {"duplex": "half", "users": 9}, price=2),
        load_scenario("traffic", **SMALL, price=2),
        load_scenario("dynamic", **SMALL, price=2),
        load_scenario("paper", **SMALL, mvnos=1, price=2),
    ]


def test_a_variant_may_need_the_shared_scenario():
    (point,) = grid_of("FDSC-Paper-v0", {"mvnos": 3}, None, {"uneven": {"mvno_shares": [1, 1, 2]}})
    assert point.network.scenario.mvno_shares == (1, 1, 2)


@pytest.mark.slow
def test_a_policys_file_is_imported_once_for_all_points(tmp_path, capsys):
    file = tmp_path / "own.py"
    file.write_text("from fdsc_baselines.rules.heuristics import A3\nprint('imported')\n")
    results = sweep({"own": f"{file}:A3", "a3": "a3"}, scenario=SMALL, vary={"users": [3, 4]}, **QUICK)
    assert results.curve("own", "regret").mean.tolist() == results.curve("a3", "regret").mean.tolist()
    assert "".join(capsys.readouterr()).count("imported") == 1


def test_a_whole_variant_is_played_as_it_is(tmp_path):
    save_scenario(network := load_scenario("dynamic", **SMALL), tmp_path / "saved.toml")
    results = sweep("a3", variants={"object": network, "file": tmp_path / "saved.toml"}, **QUICK)
    alone = compare("a3", scenario=network, **QUICK).summary()["policies"]
    assert [untimed(one["policies"]) for one in results.summary()["points"]] == [untimed(alone)] * 2


def test_a_rerun_plays_only_new_points_and_refuses_other_settings(tmp_path, no_reports, no_episodes):
    def run(*prices, **changes):
        return sweep("a3", scenario=SMALL | changes, vary={"price": prices}, out=tmp_path, **QUICK)

    first, more = run(1, 2), run(3, 2.0, 1)
    assert [one.comparison for one in more.points[:0:-1]] == [one.comparison for one in first.points]
    no_episodes()
    assert run(3, 2, 1) == more
    with pytest.raises(InputError, match=r"At the point price=1: .*users changed"):
        run(9, 1, users=7)


def test_options_are_those_of_compare(tmp_path):
    sweep("a3", scenario=SMALL, vary={"users": [3]}, trace=tmp_path, **QUICK)
    assert len((tmp_path / "points" / "users=3" / "a3.jsonl").read_text().splitlines()) == 6
    with pytest.raises(TypeError, match="Did you mean 'episodes'"):
        sweep(vary={"users": [3]}, episode=3)


def test_a_failure_names_its_point_and_leaves_a_gap():
    class Shy:
        control = "association"

        def __init__(self, scenario):
            self.users = scenario.users

        def predict(self, observation):
            return np.zeros(3, int), None

    results = sweep({"shy": Shy}, scenario=SMALL, vary={"users": [4, 3]}, **QUICK)
    assert {one["point"] for one in results.failures} == {"users=4"} and "At users=4: shy failed" in str(
        results
    )
    assert np.isnan(results.curve("shy", "regret").mean).tolist() == [True, False]
    assert np.isnan(results.curve("shy", "regret", minus_first=True).mean).all()


@pytest.mark.slow
def test_the_report_of_points_that_rank_by_regret_and_by_loss(tmp_path, monkeypatch):
    monkeypatch.setattr("fdsc_bench.report.write_report", lambda *_: None)
    monkeypatch.setattr("fdsc_bench.sweeping.charts._MOST_PARTS", 1)  # Fewer charts are quicker to draw.
    variants = {"=<b>_": {}, "load": {"interference": "load"}}
    pools = {"$p$": ["random", "max-rsrp"]}
    results = sweep("a3", scenario=SMALL, variants=variants, pools=pools, out=tmp_path, **QUICK)
    assert Sweep.load(tmp_path / "sweep.json") == results
    summary = json.loads((tmp_path / "summary.json").read_text())
    paired = summary["points"][1]["minus_first"]["$p$"]
    assert summary == results.summary() and "utility" in paired and not {"regret", "loss"} & paired.keys()

    def rows(name):
        with (tmp_path / name).open(encoding="utf-8", newline="") as file:
            return {(row["variant"], row["policy"], row["figure"]): row for row in csv.DictReader(file)}

    tidy, own = rows("sweep.csv"), summary["points"][1]["policies"]["$p$"]
    assert float(tidy["load", "$p$", "utility"]["minus_first_low"]) == paired["utility_ci"][0]
    assert float(tidy["load", "$p$", "bill_1_0"]["mean"]) == pytest.approx(own["bill"][1][0])
    for table in tidy, rows("figures/loss.csv"):
        assert [float(table["load", "$p$", "loss"][key]) for key in ("low", "high")] == own["loss_ci"]
    assert ("'=<b>_", "a3", "regret") in tidy and ("load", "a3", "regret") not in tidy
    single = {key for key, value in own.items() if key in results.figures and isinstance(value, float)}
    assert single | {"regret"} <= {file.stem for file in (tmp_path / "figures").glob("*.pdf")}
    page, latex = ((tmp_path / name).read_text(encoding="utf-8") for name in ("report.html", "table.tex"))
    assert "=&lt;b&gt;_" in page and "=<b>" not in page and "cannot be compared" in page
    assert r"\bfseries \$p\$" in latex and f"{own['loss']:.3f}" in latex and r"{=\textless{}b" in latex


@pytest.mark.long
def test_dask_gives_the_same_numbers():
    from distributed import LocalCluster

    def regrets(**options):
        results = sweep("a3", scenario=SMALL, vary={"users": [3, 4]}, **options, **QUICK)
        return results.curve("a3", "regret").mean.tolist()

    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    unseen = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, scheduler_kwargs=unseen, **local) as cluster:
        assert regrets(cluster=cluster.scheduler_address) == regrets()
