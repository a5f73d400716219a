"""The picture and the warnings of `fdsc scenario`."""

import numpy as np
import pytest
from PIL import Image

from fdsc_bench.preview import picture
from fdsc_bench.preview.outlook import share_out_of_reach, warnings_for
from fdsc_gym.envs.rendering.style import inp_colour
from fdsc_gym.network import load_scenario

MASTS = {
    "macro_sites_m": [(200, 500), (200, 500), (900, 400)],
    "azimuth_deg": [0, 120, "omni"],
    "small_cells_m": [(400, 500)],
}
DRIVE = {"time_s": [0, 10, 20, 40], "x_m": [0, 100, 100, 100], "y_m": [50, 50, 50, 150]}
TOWN = load_scenario(inps=[MASTS, {"macro_m": (200, 500), "small_cells": 0}], mobility={"tracks": [DRIVE]})


def drawn(figure, kind):
    return [own for own in figure.axes[0].collections if own.get_gid() == kind]


def test_the_picture_has_each_cell_in_its_place_and_each_sector_points_its_way():
    figure = picture.draw_preview(TOWN, ["Télé", "Zed"])
    places = {
        kind: [own.get_offsets().tolist() for own in drawn(figure, kind)]
        for kind in ("sectors", "macros", "small cells")
    }
    assert places == {
        "sectors": [[[200, 500], [200, 500]], []],
        "macros": [[[900, 400]], [[200, 500]]],
        "small cells": [[[400, 500]], []],
    }
    middles = np.array(
        [np.unique(own.vertices, axis=0).mean(axis=0) for own in drawn(figure, "sectors")[0].get_paths()]
    )
    assert np.degrees(np.arctan2(middles[:, 1], middles[:, 0])) == pytest.approx([0, 120], abs=1e-6)
    labels = [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
    assert labels[:2] == ["InP 0 (Télé): 3 macros, 1 small cell", "InP 1 (Zed): 1 macro, 0 small cells"]


def test_tracks_are_coloured_by_speed_and_a_long_one_is_thinned():
    (steps,) = drawn(picture.draw_preview(TOWN), "tracks")
    assert steps.get_array().tolist() == [36, 0, 18]
    # A zigzag of 5 m in each second, of which every other point is drawn.
    time_s = np.arange(20_003)
    zigzag = {"time_s": time_s.tolist(), "x_m": (time_s % 2 * 5).tolist(), "y_m": [50] * len(time_s)}
    (steps,) = drawn(picture.draw_preview(load_scenario(TOWN, mobility={"tracks": [zigzag]})), "tracks")
    assert steps.get_array().tolist() == [18] * 10_001
    assert steps.get_segments()[0].tolist() == [[0, 50], [0, 50]]


@pytest.mark.filterwarnings("error")
def test_names_stay_text_and_every_inp_shows_on_a_shared_mast(tmp_path):
    shared = load_scenario(
        inps=[{"macro_m": (500, 500), "small_cells": 0, "macro_names": [r"$\frac$ 中"]}] * 2,
        name=r"$\broken{$",
    )
    operators = [r"$\frac$ 中国" + "x" * 5000, "_<b>\n\x1b"]
    picture.save_picture(lambda: picture.draw_preview(shared, operators), tmp_path / "a.png")
    pixels = np.array(Image.open(tmp_path / "a.png").convert("RGB"))
    above_legend = pixels[: len(pixels) * 2 // 3]
    assert all((above_legend == inp_colour(inp)).all(axis=2).any() for inp in (0, 1))
    assert pixels.shape[1] < 2000


def lone_macro(side_m, small_cells_m=(), **keys):
    inp = {"macro_m": (side_m / 2,) * 2, "small_cells_m": small_cells_m}
    return load_scenario(
        base="dynamic", area_m=(side_m,) * 2, inps=[inp], channel={"shadowing_scale": 0}, **keys
    )


@pytest.mark.parametrize("side_m", [3000, 5000, 8000])
def test_the_users_out_of_reach_are_those_outside_the_link_budgets_circle(side_m):
    # 46 dBm, 14 dBi and a wall of 20 dB, against −95 dBm of noise and a loss of 128.1 + 37.6 log10(km).
    reach_m = 1000 * 10 ** ((46 + 14 - 20 + 95 + 6 - 128.1) / 37.6)
    expected = max(0, 1 - np.pi * reach_m**2 / side_m**2)
    assert share_out_of_reach(lone_macro(side_m)) == pytest.approx(expected, abs=0.05)
    assert bool(warnings_for(lone_macro(side_m))) == (expected > 0.5)


def test_a_small_cell_reaches_nobody_if_its_macro_does_not_reach_it():
    beside = {"tracks": [{"time_s": [0, 9], "x_m": [10, 20], "y_m": [0, 0]}]}
    assert share_out_of_reach(lone_macro(90_000, [(0, 0)], mobility=beside)) == 1
    assert share_out_of_reach(lone_macro(90_000, [(0, 0)], mobility=beside, wired_price=1)) == 0


def test_many_cells_are_warned_of():
    assert not warnings_for(load_scenario("dynamic"))
    (warning,) = warnings_for(load_scenario("dynamic", small_cells=149))
    assert "With 300 cells, a comparison will take long" in warning


def test_the_command_draws_and_warns_and_its_advice_helps(fdsc, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sites.csv").write_text("x_m,y_m\n0,0\n7000,7000\n")
    command = "scenario", "--sites", "sites.csv", "--out", "town.toml"
    code, printed, error = fdsc(*command, "--no-preview")
    assert code == 0 and "out of reach" in error and not list(tmp_path.glob("*.png"))
    town = tmp_path / "town.toml"
    town.write_text("channel.wall_loss_db = 0\n" + town.read_text())
    assert "channel.wall_loss_db = 0" in error and not warnings_for(load_scenario(town, base="dynamic"))

    code, printed, _ = fdsc(*command)
    assert code == 0 and "Drew town.preview.png" in printed and Image.open("town.preview.png").width > 500

    (tmp_path / "other.preview.png").mkdir()
    code, printed, error = fdsc(*command[:-1], "other.toml")
    assert code == 0 and "Wrote other.toml" in printed and "has no preview" in error


def test_each_hop_runs_from_its_donor_and_each_wire_is_marked():
    row = {"macro_m": (0, 0), "small_cells_m": [(100, 0), (200, 0), (300, 0)], "donor": [0, 0, 2]}
    tree = load_scenario(inps=[row | {"wired": [False, True, False], "wired_price": 0}])
    figure = picture.draw_preview(tree)
    hops = [hop.tolist() for hop in drawn(figure, "hops")[0].get_segments()]
    assert hops == [[[0, 0], [100, 0]], [[200, 0], [300, 0]]]
    assert drawn(figure, "wires")[0].get_offsets().tolist() == [[200, 0]]


def test_names_never_overlap_and_the_legend_counts_those_left_out():
    places = np.random.default_rng(0).normal(500, 25, (40, 2)).tolist()
    inp = {"macro_m": (100, 100), "sectors": 2, "macro_names": ["Hill (0°)", "Hill (180°)"]}
    inp |= {"small_cells_m": places, "small_names": [f"Lamp post {number}" for number in range(40)]}
    figure = picture.draw_preview(load_scenario(inps=[inp]))
    figure.draw_without_rendering()
    (axes,) = figure.axes
    boxes = [text.get_window_extent() for text in axes.texts]
    assert axes.texts[0].get_text() == "Hill" and 5 < len(boxes) < 41
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert axes.get_legend().get_texts()[-1].get_text().startswith(f"{len(boxes)} of 41 names")
