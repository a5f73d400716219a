"""Radio maps: the gains that users get, and the files that are refused."""

import io
import pickle
import shutil
import zipfile

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

from fdsc_gym import ENV_IDS, InputError
from fdsc_gym.envs import FdscEnv
from fdsc_gym.envs.backstage import truth_of
from fdsc_gym.envs.rendering.style import GAIN_SHADES
from fdsc_gym.network import load_scenario, save_scenario
from fdsc_gym.network.maps.radio_map import radio_map_of
from support import same
from traced import CORNER_M, TOWN, TRANSMITTER_OF_CELL, map_arrays

ARRAYS = map_arrays()
GAIN, CENTRE_M, SITE_M = ARRAYS.values()


def content(save=np.savez_compressed, **changes):
    file = io.BytesIO()
    save(file, **{name: array for name, array in (ARRAYS | changes).items() if array is not None})
    return file.getvalue()


def expected_gain_db(position_m):
    """By SciPy's interpolation, with the default antennas."""
    stored = np.load(TOWN.parent / "map.npz")
    axes_m = stored["cell_centers"][0, :, 0], stored["cell_centers"][:, 0, 1]
    gain_db = 10 * np.log10(np.maximum(stored["path_gain"][TRANSMITTER_OF_CELL].astype(float), 1e-15))
    inside_m = np.clip(position_m + CORNER_M, (-140, -87.5), (140, 87.5))
    return RegularGridInterpolator(axes_m, gain_db.T)(inside_m) + np.array([14, 5, 5, 14, 5])


def first_slot(**options):
    env = FdscEnv(TOWN, **options)
    env.reset(seed=0)
    return truth_of(env).slot


@pytest.fixture
def town(tmp_path):
    return shutil.copytree(TOWN.parent, tmp_path / "town") / TOWN.name


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_a_users_gain_is_bilinear_in_decibels_plus_the_antennas_and_nothing_else(env_id):
    env = gym.make(env_id, scenario=TOWN, episode_slots=3, extra_info=["positions"])
    env.reset(seed=1)
    for _ in range(3):
        slot = truth_of(env.unwrapped).slot
        info = env.step(np.zeros(env.action_space.shape))[-1]
        assert np.allclose(
            slot.user_gain_db, expected_gain_db(info["position_m"][info["present"]]), atol=1e-4
        )


def test_the_backhaul_has_the_formulas_gains():
    traced, formula = first_slot(), first_slot(channel={"map": None})
    assert same(traced.backhaul_gain_db, formula.backhaul_gain_db)
    assert same(traced.cross_gain_db, formula.cross_gain_db)
    assert not np.allclose(traced.user_gain_db, formula.user_gain_db)


def test_sectors_share_their_sites_transmitter_and_add_their_pattern():
    def sectors_lead_db(**options):
        sectored = first_slot(sectors=3, **options).user_gain_db
        return sectored[:, :3] - first_slot(**options).user_gain_db[:, :1]

    assert np.allclose(sectors_lead_db(), sectors_lead_db(channel={"map": None}))
    assert np.ptp(sectors_lead_db()) > 20


@pytest.mark.parametrize("control", ["bias", "association", "full"])
def test_a_batch_and_a_pickled_environment_play_as_a_single_one(town, control):
    options = {"scenario": town, "control": control, "episode_slots": 3}
    batch, single = gym.make_vec("FDSC-Dynamic-v0", 2, **options), gym.make("FDSC-Dynamic-v0", **options)
    shutil.rmtree(town.parent)
    batch.reset(seed=[4, 5]), single.reset(seed=5), batch.action_space.seed(0)
    for protocol in 4, 5:
        single, action = pickle.loads(pickle.dumps(single, protocol)), batch.action_space.sample()
        own = {key: part[1] for key, part in action.items()} if control == "full" else action[1]
        assert single.step(own)[1] == batch.step(action)[1][1] > 0


def test_a_frame_shows_the_map_the_right_way_up():
    env = FdscEnv(TOWN, users=1, render_mode="rgb_array")
    env.reset(seed=0)
    rows, columns = np.nonzero((env.render()[:490] == GAIN_SHADES[0]).all(axis=2))
    pixels_per_m, building_m = 456 / 300, np.array([70, 150])
    assert np.allclose(
        [columns.mean() - 256, 280 - rows.mean()], (building_m - (150, 100)) * pixels_per_m, atol=2
    )


@pytest.mark.parametrize(
    "changes",
    [
        {"save": np.savez},
        {"path_gain": np.asfortranarray(GAIN.astype(">f8"))},
        {"path_gain": None, "Path_Gain": GAIN, "notes": np.array([{}])},
        {"path_gain": GAIN[:, ::-1], "cell_centers": CENTRE_M[::-1]},
        {"path_gain": GAIN.swapaxes(1, 2)[:, ::-1], "cell_centers": CENTRE_M.swapaxes(0, 1)[::-1]},
        {"cell_centers": CENTRE_M[..., :2], "tx_position": SITE_M[:, :2]},
        {"tx_position": SITE_M.T},
        {"tx_position": SITE_M[..., None]},
    ],
    ids=lambda changes: "+".join(changes),
)
def test_the_same_map_saved_in_another_way(changes):
    usual, other = radio_map_of(content(), "usual"), radio_map_of(content(**changes), "other")
    assert same(other.gain_db, usual.gain_db) and same(other.transmitter_m, usual.transmitter_m)
    assert (other.corner_m, other.area_m) == ((-150, -100), (300, 200))


def claiming(shape):
    """An archive whose header promises an array that is not there."""
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive, archive.open("path_gain.npy", "w") as member:
        np.lib.format.write_array_header_1_0(member, {"descr": "<f8", "fortran_order": False, "shape": shape})
    return file.getvalue()


@pytest.mark.parametrize(
    ("saved", "told"),
    [
        (b"", "no .npz"),
        (pickle.dumps(ARRAYS), "no .npz"),
        (content()[:-40], "damaged"),
        (claiming((5, 8, 15)), "damaged"),
        (claiming((100, 10**4, 10**4)), "limit of 64,000,000"),
        (content(path_gain=GAIN.astype(object)), "pickle is never loaded"),
        (content(path_gain=GAIN + 0j), "complex64"),
        (content(path_gain=None, rss=GAIN), "'rss'"),
        (content(path_gain=GAIN - 100), "in dB"),
        (content(path_gain=GAIN * np.nan), "NaN"),
        (content(path_gain=GAIN * 0), "all holes"),
        (content(path_gain=GAIN[0]), "transmitter, y, x"),
        (content(path_gain=GAIN.swapaxes(1, 2)), "cell_centers has the shape"),
        (content(path_gain=GAIN[:, :1], cell_centers=CENTRE_M[:1]), "at least 2 rows"),
        (content(cell_centers=CENTRE_M @ [[0.8, 0.6, 0], [-0.6, 0.8, 0], [0, 0, 1]]), "rotated"),
        (content(tx_position=SITE_M[:4]), "5 transmitters"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_map_is_refused_with_its_name_and_the_cause(saved, told):
    with pytest.raises(InputError, match=f"^city.npz.*{told}"):
        radio_map_of(saved, "city.npz")


@settings(max_examples=300)
@given(st.sampled_from([content(), content(np.savez)]), st.integers(-400, 400), st.integers(0, 255))
def test_a_changed_byte_is_harmless_or_refused(saved, place, byte):
    damaged = bytearray(saved)
    damaged[place] = byte
    try:
        assert same(radio_map_of(bytes(damaged), "city.npz").gain_db, radio_map_of(saved, "").gain_db)
    except InputError as error:
        assert str(error).startswith("city.npz")


def test_a_changed_or_missing_map_is_refused_by_name_even_if_it_was_read_before(town):
    before = load_scenario(town)
    (town.parent / "map.npz").write_bytes(content(path_gain=GAIN / 2))
    with pytest.raises(InputError, match=r"map\.npz has changed"):
        load_scenario(town)
    (town.parent / "map.npz").unlink()
    with pytest.raises(InputError, match=r"map\.npz is missing"):
        load_scenario(town)
    assert load_scenario(before, users=3).channel == before.channel


@pytest.mark.parametrize(
    "file", ["../map.npz", "..\\map.npz", "{}/map.npz", "C:map.npz", "link.npz", "up/map.npz"]
)
def test_a_map_outside_the_scenarios_folder_is_not_read(town, tmp_path, file):
    shutil.move(town.parent / "map.npz", tmp_path)
    (town.parent / "link.npz").symlink_to(tmp_path / "map.npz")
    (town.parent / "up").symlink_to(tmp_path)
    town.write_text(town.read_text().replace('"map.npz"', f"'{file.format(tmp_path)}'"))
    with pytest.raises(InputError, match="scenario's folder"):
        load_scenario(town)


def test_a_saved_scenario_takes_its_map_along_and_overwrites_no_other(tmp_path):
    (tmp_path / "map.npz").write_bytes(b"another")
    save_scenario(scenario := load_scenario(TOWN, base="metro"), tmp_path / "copy.toml")
    copy = load_scenario(tmp_path / "copy.toml")
    assert copy.inps == scenario.inps and copy.channel.map.radio_map is scenario.channel.map.radio_map
    assert (tmp_path / "map.npz").read_bytes() == b"another"


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ({"area_m": [500, 500]}, "rectangle"),
        ({"inps": 3}, "other cells"),
        ({"small_cells_m": None}, "other cells"),
        ({"macro_m": [10, 10]}, "not at their tx_position"),
        ({"macro_m": None}, "not at their tx_position"),
        ({"macro_transmitters": [5]}, "transmitter 5"),
        ({"channel": dict}, "your model and the map"),
    ],
)
def test_a_scenario_must_fit_its_map(options, told):
    with pytest.raises(InputError, match=told):
        load_scenario(TOWN, **options)
