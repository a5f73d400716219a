import gymnasium as gym
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from fdsc_gym import ENV_IDS, InputError
from fdsc_gym.network import load_scenario, sample_scenario, save_scenario
from traced import TOWN

TRACK = {"time_s": [0, 1], "x_m": [0, 1], "y_m": [0, 1]}


def test_the_presets_are_the_documented_networks():
    paper, dynamic, city = map(load_scenario, ["paper", "dynamic", "city"])
    assert [(one.seats, len(one.market.cells), one.episode_slots) for one in (paper, dynamic, city)] == [
        (40, 10, 100),
        (48, 10, 200),
        (360, 39, 200),
    ]
    assert (paper.utility_per_reward, dynamic.utility_per_reward) == (4e7, 1.2e9)
    assert paper.market.cells["access_price"][:2] == pytest.approx([5e7 * 10**1.6, 5e3])


def test_a_nested_option_keeps_its_neighbours():
    scenario = load_scenario(
        "city", reports={"error_db": 1}, inps=[{}, {"wired_price": 2}, {}], small_cells=3
    )
    assert (scenario.reports.error_db, scenario.reports.delay_slots) == (1, 1)
    assert [(inp.wired_price, inp.bandwidth_hz, inp.small_cells) for inp in scenario.inps] == [
        (None, 1e7, 3),
        (2, 2e7, 3),
        (None, 4e7, 3),
    ]
    assert load_scenario("city").reports.error_db == 3


@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize(
    ("table", "key", "value"),
    [
        ("mobility", "heading_memory_s", 7),
        ("hotspots", "radius_m", 7),
        ("channel", "wall_loss_db", 7),
        ("arrivals", "mean_stay_s", 7),
        ("reports", "error_db", 7),
        ("handover", "within_inp_s", 0.07),
    ],
)
@pytest.mark.filterwarnings("ignore:.*has no effect")
def test_one_nested_option_changes_that_key_alone(env_id, table, key, value):
    preset = gym.make(env_id).scenario
    expected, change = preset.model_dump(), {table: {key: value}}
    expected[table][key] = value
    assert gym.make(env_id, **change).scenario.model_dump() == expected
    assert gym.make(env_id, scenario=change).scenario.model_dump() == expected
    assert load_scenario(preset, **change).model_dump() == expected


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_sites_and_users_are_placed_by_hand_in_every_environment(env_id):
    env = gym.make(
        env_id,
        inps=[{"macro_m": (0, 0), "sectors": 1, "small_cells_m": np.array([[100, 100]])}],
        indoor={"share": 0},
        users=2,
        arrivals={"enabled": False},
        mobility={"start_m": np.array([[100, 0], [0, 100]]), "speed_kmh": 0},
        channel={"model": "tr36814", "shadowing_scale": 0, "wall_loss_db": 20},
    )
    env.reset(seed=0)
    for _ in range(3):
        gain_db = np.array(env.slot_data()["inps"][0]["user_gain_db"])
        assert gain_db == pytest.approx(np.array([[14 - 90.5 - 20, 5 - 104.0 - 20]] * 2))
        env.step(np.zeros(env.action_space.shape))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252", "cp1251"])
def test_a_file_from_any_editor_is_read(encoding, tmp_path, recwarn):
    name = "Петербург" if encoding == "cp1251" else "Orléans"
    (tmp_path / "own.toml").write_bytes(f'name = "{name}"\r\nusers\xa0= 7 # few\r'.encode(encoding))
    scenario = load_scenario(tmp_path / "own.toml")
    assert scenario.users == 7
    assert scenario.name == name or encoding == "cp1251"  # One word does not give its code page away.
    assert ["not UTF-8" in str(warned.message) for warned in recwarn] == [True] * encoding.startswith("cp")


def test_long_tracks_are_saved_to_the_last_digit(tmp_path):
    values = np.random.default_rng(0).normal(size=(2, 300)) * np.logspace(-9, 5, 300)
    scenario = load_scenario(
        mobility={"tracks": [{"time_s": range(300), "x_m": values[0], "y_m": values[1]}]}
    )
    save_scenario(scenario, tmp_path / "saved.toml")
    assert load_scenario(tmp_path / "saved.toml") == scenario


def test_options_lie_over_the_file_which_lies_over_the_preset(tmp_path):
    (tmp_path / "own.toml").write_text("users = 10\nmvnos = 3\n[handover]\nwithin_inp_s = 0.01\n")
    scenario = gym.make("FDSC-Dynamic-v0", scenario=tmp_path / "own.toml", users=20).scenario
    assert (scenario.users, scenario.mvnos) == (20, 3)
    assert (scenario.handover.within_inp_s, scenario.handover.between_inps_s) == (0.01, 0.1)


@pytest.mark.parametrize("preset", ["paper", "dynamic", "city"])
@pytest.mark.parametrize("base", ["paper", "city"])
def test_a_saved_scenario_is_the_same_over_any_preset(preset, base, tmp_path):
    scenario = load_scenario(preset, inps=[{"small_cells_m": [(1, 2)], "wired_price": 1}, {}])
    save_scenario(scenario, tmp_path / "saved.toml")
    assert load_scenario(tmp_path / "saved.toml", base=base) == scenario


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ({"user": 3}, "unknown key 'user'. Did you mean 'users'"),
        ({"reports": {"delay": 1}}, "unknown key 'reports.delay'. Did you mean 'delay_slots'"),
        ({"inps": [{"prize": 1}]}, r"unknown key 'inps\[0\].prize'. Did you mean 'price'"),
        ({"bandwidth_hz": -1}, "bandwidth_hz is -1, but should be greater than 0"),
        ({"payment": float("nan")}, "finite"),
        ({"self_interference_db": 110}, "110 dB of cancellation, give the negative value, -110"),
        ({"backhaul_leak_db": 30}, "Check its sign"),
        ({"noise_dbm_per_hz": 174}, "Check its sign"),
        ({"channel": {"wall_loss_db": -20}}, "Check its sign"),
        ({"channel": {"model": ["tr38901"]}}, "no channel model"),
        ({"inps": 0}, "count from 1"),
        ({"users": 100_000, "small_cells": 200}, "links are more than the limit"),
        ({"virtualized": False, "mvnos": 3}, "needs its own InP"),
        ({"payment": [1, 2], "payment_shares": [1]}, "one share each"),
        ({"handover": {"within_inp_s": 1}}, "less than slot_s"),
        ({"channel": "tr38900"}, "Did you mean 'tr38901'"),
        ({"arrivals": {"enabled": True, "mean_stay_s": 0.3}}, "Raise mean_stay_s to 1"),
        ({"mobility": {"start_m": [(5000, 0)]}}, "outside area_m"),
        ({"mobility": {"start_m": [(0, 0)], "tracks": [TRACK]}}, "cannot also start"),
        ({"mobility": {"tracks": [TRACK | {"time_s": [1, 1]}]}}, "times rising"),
    ],
)
def test_a_wrong_option_names_the_cause(options, told):
    with pytest.raises(InputError, match=told):
        load_scenario(**options)


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("format = 4", "Upgrade"),
        ("\n", "is empty"),
        ("wired_price = false", r"inps\[0\].wired_price is true or false"),
        ("area_m = 500", "a list, in square brackets"),
        ("users = ", "not valid TOML"),
        ("base = 'town'", "no preset"),
        ("mobility = 'os:system'", "callable"),
        ("channel = 'os:system'", "no channel model"),
        pytest.param("a = " + "[" * 5000, "nested too deeply", id="deep"),
        pytest.param("a." * 5000 + "a = 1", "nested too deeply", id="deep key"),
        pytest.param("x = '''#'''\n" + "'a'.\"#\"." * 2500 + "a = 1", "nested too deeply", id="quoted key"),
        pytest.param("payment = [" + "1," * 2_000_001 + "]", "limit of 2,000,000", id="long"),
    ],
)
def test_a_wrong_file_names_the_cause_and_runs_no_code(text, told, tmp_path):
    (tmp_path / "own.toml").write_text(text)
    with pytest.raises(InputError, match=told):
        load_scenario(tmp_path / "own.toml")


HARD_LETTERS = st.sampled_from("\xa0\u0301\u212b\ufeff\u2028\x85\0\x1a\r\n\"'\\#.n")


@given(name=st.text(st.characters(exclude_categories=["Cs"]) | HARD_LETTERS, max_size=200))
@example(name="Orle\u0301ans")
@example(name="5\xa0km")
@example(name="sweep" + ".p1" * 16)
@example(name="\n\u0301")
@example(name="[\n 1,\n]")
def test_any_name_survives_saving(name, tmp_path_factory):
    path, scenario = tmp_path_factory.getbasetemp() / "named.toml", load_scenario(name=name)
    save_scenario(scenario, path)
    assert load_scenario(path) == scenario


def test_a_name_that_is_no_text_is_refused():
    with pytest.raises(InputError, match="name is"):
        load_scenario(name="\udce9")


@pytest.mark.parametrize("quotes", ['"', "'", '"""', "'''"])
def test_dots_in_a_name_or_a_comment_are_no_nested_key(quotes, tmp_path):
    name = "a" + ".b" * 20
    (tmp_path / "own.toml").write_text(f"# it's {name}\nname = {quotes}{name}{quotes}")
    assert load_scenario(tmp_path / "own.toml").name == name


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("small_power_dbm = 24\n[[inps]]\nsmall_power_dbm = 30", r"small_power_dbm .* not reach inps\[0\],"),
        ("price = 1\ninps = [{}, {price = 2}]", r"price .* not reach inps\[1\],"),
        ("small_cells = 9\n[[inps]]\nsmall_cells_m = [[1, 2]]", "small_cells at the top level"),
        ("macro_m = [1, 2]\n[[inps]]\nmacro_sites_m = [[3, 4]]", "macro_m at the top level"),
        ("channel.carrier_ghz = 28", "own.toml: channel.carrier_ghz has no effect"),
    ],
)
def test_a_key_that_its_file_overrides_gives_a_warning(text, told, tmp_path):
    (tmp_path / "own.toml").write_text(text)
    with pytest.warns(UserWarning, match=told):
        load_scenario(tmp_path / "own.toml")


@pytest.mark.parametrize(
    ("below", "key", "value"),
    [
        ({"mobility": {"tracks": [TRACK]}}, "mobility.speed_kmh", 0),
        ({"mobility": {"tracks": [TRACK]}}, "hotspots.count", 2),
        ({}, "mobility.tracks_in_order", True),
        ({}, "mobility.speed_shares", [1, 2]),
        ({}, "payment_shares", [1, 2]),
        ({}, "hotspots.share", 1),
        ({"hotspots": {"at_small_cells": True}}, "hotspots.speed_kmh", 90),
        ({}, "arrivals.mean_stay_s", 1),
        ({}, "indoor.high_loss_share", 1),
        ({}, "channel.carrier_ghz", 28),
        ({}, "small_transmitters", [1]),
        ({"sectors": 3}, "channel.macro_antenna_dbi", 3),
        ({"macro_sites_m": [(1, 2), (300, 4)]}, "site_spacing_m", 50),
        ({"wired_price": 1}, "backhaul_leak_db", -1),
        ({"duplex": "half"}, "self_interference_db", -10),
        (TOWN, "channel.wall_loss_db", 33),
    ],
)
def test_a_key_that_changes_nothing_gives_a_warning(below, key, value):
    table, _, own = key.rpartition(".")
    plain = load_scenario(below, base="paper", users=6)
    with pytest.warns(UserWarning, match=f"{key} has no effect"):
        changed = load_scenario(plain, **({table: {own: value}} if table else {key: value}))
    rewards = []
    for scenario in plain, changed:
        env = gym.make(ENV_IDS[0], scenario=scenario)
        env.reset(seed=0)
        rewards.append([env.step(np.zeros(env.action_space.shape))[1] for _ in range(3)])
    assert rewards[0] == pytest.approx(rewards[1], rel=1e-12)


@pytest.mark.filterwarnings("error")
def test_copies_exceptions_and_deliberate_switches_give_no_warning(tmp_path):
    load_scenario(price=1, inps=[{}, {"price": 2}])
    load_scenario(arrivals={"enabled": False, "mean_stay_s": 9}, duplex="half", self_interference_db=-90)
    load_scenario(TOWN, channel={"map": None})
    for seed in range(20):
        save_scenario(scenario := sample_scenario(seed), tmp_path / "saved.toml")
        load_scenario(tmp_path / "saved.toml", inps=scenario.inps, channel=scenario.channel.model_dump())


def test_a_positive_self_interference_is_kept_with_a_warning():
    with pytest.warns(UserWarning, match="give the negative value, -90"):
        assert load_scenario(self_interference_db=90).inps[0].self_interference_db == 90
