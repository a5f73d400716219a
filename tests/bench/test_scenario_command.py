import json
import shutil
import tomllib

import gymnasium as gym
import numpy as np
import pytest

from fdsc_bench.preview.bases import PURPOSES
from fdsc_gym import ENV_IDS
from fdsc_gym.common.ids import PRESET_OF_ID
from fdsc_gym.network import load_scenario, save_scenario
from fdsc_gym.slot import bound, load_slot
from support import ROOT

SAMPLES = ROOT / "tests" / "formats"
WIRED_SITES = """x_m,y_m,inp,tier,backhaul
0,0,A,macro,fibre
300,0,A,small,fibre
0,300,A,small,MW
400,400,B,macro,fibre
200,200,B,small,fibre"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for name in "sites.csv", "tracks.csv", "track.gpx":
        shutil.copy(SAMPLES / name, tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_sites_and_tracks_become_one_file_that_compare_plays(fdsc, folder):
    code, told, _ = fdsc(
        "scenario", "--sites", "sites.csv", "--tracks", "track.gpx", "tracks.csv", "--out", "new/town.toml"
    )
    assert (
        code == 0
        and "track.gpx: 1 track" in told
        and "tracks.csv: 2 tracks" in told
        and "2 InPs, 5 cells" in told
    )
    text = (folder / "new" / "town.toml").read_text()
    assert tomllib.loads(text).keys() == {"format", "name", "area_m", "inps", "mobility"}

    for path in folder.glob("*.*"):
        path.unlink()
    (folder / "moved.toml").write_text("episode_slots = 2\nusers = 6\n" + text)
    code, printed, _ = fdsc(
        "compare", "--scenario", "moved.toml", "--policies", "admm", "--episodes", 1, "--json"
    )
    assert code == 0 and 0 <= json.loads(printed)["policies"]["admm"]["regret"] < 1


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_a_place_changes_the_map_of_any_preset_and_nothing_else(env_id, fdsc, folder):
    fdsc("scenario", "--sites", "sites.csv", "--tracks", "track.gpx", "--out", "town.toml")
    plain, env = gym.make(env_id).scenario, gym.make(env_id, scenario="town.toml", observation="links")
    changed = {key for key, value in env.scenario.model_dump().items() if value != plain.model_dump()[key]}
    assert changed - {"format"} == {"name", "area_m", "inps", "mobility"}
    assert [inp.bandwidth_hz for inp in env.scenario.inps] == [inp.bandwidth_hz for inp in plain.inps[:2]]
    observation, _ = env.reset(seed=0)
    # The track goes north by 0.0009° in each 10 s.
    speed_mps = observation["speed_mps"][observation["present"] > 0]
    assert np.quantile(speed_mps, 0.5 + plain.indoor.share / 2) == pytest.approx(10.0, abs=0.02)


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        ([], "nothing to import"),
        (["--load", "sites.csv"], "no column of times"),
        (["--load", "tracks.csv", "--timezone", "Rome"], "Europe/Rome"),
        (["--load", "tracks.csv", "--inps", 2], "no effect without --sites"),
        (["--sites", "sites.csv", "--load-column", "x"], "no effect without --load"),
        (["--sites", "sites.csv", "--base", "planing"], "Did you mean 'planning'"),
        (["--sites", "sites.csv", "--base", "old.toml"], "overwrite the input"),
        (["--sites", "none.csv"], "Cannot read none.csv"),
        (["--sites", "track.gpx"], "XML of the kind 'gpx'"),
        (["--sites", "sites.csv", "--site-column", "time=2"], "--site-column names the role 'time'"),
        (["--sites", "sites.csv", "--track-column", "time=2"], "Give --tracks"),
        (["--sites", "sites.csv", "--tracks", "tracks.csv", "--track-column", "id=who"], "no column 'who'"),
        (["--sites", "old.toml"], "overwrite the input"),
        (["--sites", "sites.csv", "track.gpx"], "follows no option"),
        (["--sites", "sites.csv", "--tracks", "track.gpx", "sites.csv"], "no times"),
        (["--sites", "sites.csv", "--tracks", "track.gpx", "--max-gap", 1], "Raise --max-gap"),
        (["--sites", "sites.csv", "--inps", 3], "Leave out --inps"),
        (["--sites", "sites.csv", "--inps", 0], "above 0"),
        (["--sites", "sites.csv", "--decimal", "coma"], "Did you mean 'comma'"),
        (["--sites", "sites.csv", "--out", "tracks.csv"], "ends in .toml"),
        (["--sites", "sites.csv", "--out", "sites.csv/town.toml"], "Cannot write"),
    ],
)
def test_bad_input_gives_one_message_and_changes_no_file(arguments, told, fdsc, folder):
    (folder / "old.toml").write_text("users = 3\n")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    code, printed, error = fdsc("scenario", "--out", "old.toml", *arguments)
    assert (code, printed, error.count("\n")) == (2, "", 1) and told in error
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.fixture
def log(folder):
    rows = [f"2024-03-04 {hour:02}:00,{load}" for hour, load in ((0, 2), (6, 1), (12, 4), (18, 3))]
    (folder / "log.csv").write_text("\n".join(["time,load", *rows]))
    return "--load", "log.csv", "--out", "new/day.toml"


def test_a_log_alone_changes_only_the_load_of_its_base(fdsc, log, folder):
    code, told, warned = fdsc("scenario", *log, "--base", "energy")
    made, base = load_scenario("new/day.toml"), load_scenario("energy")
    assert (code, warned) == (0, "") and "the peak, at 12:00, is 1" in told and "FDSC-Energy-v0" in told
    assert made.day.load_at([0, 6, 15, 21]) == pytest.approx([0.5, 0.25, 0.875, 0.625])
    assert load_scenario(made, day={"load": base.day.load}) == base
    assert (folder / "new" / "day.day.png").exists()


def test_a_log_without_finite_traffic_says_what_to_do(fdsc, log):
    for base in (), ("--base", "dynamic"):
        code, _, warned = fdsc("scenario", *log, *base, "--no-preview")
        assert code == 0 and warned.count("\n") == 1 and "--base energy" in warned


def test_a_file_as_the_base_keeps_its_terms_and_gives_up_its_cells(fdsc, log, folder):
    inps = [{"price": 7, "wired_price": 3, "small_names": list("abcdef")}, {}]
    save_scenario(load_scenario("energy", inps=inps, day={"start_hour": 3, "length_s": 99}), "own.toml")
    (folder / "sites.csv").write_text(WIRED_SITES)
    code, told, _ = fdsc("scenario", *log, "--sites", "sites.csv", "--base", "own.toml", "--no-preview")
    made = load_scenario("new/day.toml")
    assert code == 0 and (made.day.start_hour, made.day.length_s, len(made.day.load)) == (3, 99, 24)
    assert [(inp.price, inp.wired_price, inp.wired) for inp in made.inps] == [
        (7, 3, (True, False)),
        (0.3, 0, (True,)),
    ]
    assert "get wired_price = 0" in told and "wired_price of 3" in told and made.has_buffers


def test_most_hops_reaches_every_inp_and_keeps_a_lone_macro_lone(fdsc, folder):
    (folder / "sites.csv").write_text("x_m,y_m\n" + "".join(f"{100 * step},0\n" for step in range(6)))
    fdsc("scenario", "--sites", "sites.csv", "--most-hops", 3, "--out", "a.toml", "--no-preview")
    assert [(inp.most_hops, inp.macros) for inp in load_scenario("a.toml", base="metro").inps] == [(3, 1)] * 2


def test_a_place_does_not_take_over_the_donors_of_its_base(fdsc, folder):
    (folder / "sites.csv").write_text("x_m,y_m\n" + "".join(f"{100 * step},0\n" for step in range(5)))
    fdsc(
        "scenario", "--sites", "sites.csv", "--inps", 1, "--base", "street", "--out", "a.toml", "--no-preview"
    )
    assert [(inp.small_cells, inp.donor, inp.most_hops) for inp in load_scenario("a.toml").inps] == [
        (4, None, 4)
    ]


def test_each_base_is_explained_and_takes_a_place(fdsc, folder):
    helped = fdsc("scenario", "--help")[1]
    for base in PURPOSES.keys() | {*PRESET_OF_ID.values(), "planning"}:
        code, told, _ = fdsc(
            "scenario", "--sites", "sites.csv", "--base", base, "--out", "a.toml", "--no-preview"
        )
        assert code == 0 and PURPOSES[base] in told and PURPOSES[base] in helped
        assert load_scenario("a.toml").cell_names[:2] == ["West mast", "Market"]


@pytest.mark.parametrize("base", ["dynamic", "planning"])
def test_at_the_imported_price_wires_are_no_worse_than_radio(base, fdsc, folder):
    bounds = []
    for word in "fibre", "microwave":
        (folder / "sites.csv").write_text(WIRED_SITES.replace("fibre", word))
        fdsc("scenario", "--sites", "sites.csv", "--base", base, "--out", "a.toml", "--no-preview")
        env = gym.make("FDSC-Paper-v0", scenario="a.toml", users=12).unwrapped
        env.reset(seed=0)
        bounds.append(bound(load_slot(env.slot_data()).problem).value)
    assert bounds[0] >= bounds[1]
