"""Draw throughput and delay against the depth of the backhaul, for full duplex, half duplex and fibre.

The preset `street` is a row of small cells, each of which feeds the next. Every user takes the small cell
that it receives best, and the small cells have the whole band, so that the backhaul is all that differs.
"""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from numpy.typing import NDArray
from scipy import stats

from fdsc_gym.network import load_scenario

Floats = NDArray[np.float64]

STREET = load_scenario("street")
DEPTHS = range(1, STREET.inps[0].small_cells + 1)
HALF_DUPLEX = "half duplex"
BACKHAULS: dict[str, dict[str, Any]] = {
    "fibre": {"wired_price": 0},
    **{f"full duplex, ϑ = −{db} dB": {"self_interference_db": -db} for db in (130, 110, 100, 90)},
    HALF_DUPLEX: {"duplex": "half"},
}
COLOURS = "#1c212b", "#08306b", "#2171b5", "#6baed6", "#b3cde3", "#d55e00"
FILES = {"model": "files", "file_bits": 16e6, "deadline_s": 2}  # A dropped bit has a delay of 2 s.
SLOT_S = 0.01


def play(depth: int, episodes: int, **keys: Any) -> dict[str, Floats]:
    """Sums over the slots and the users of each cell, [episode, hop], in a street of `depth` small cells."""
    inp = STREET.inps[0]
    assert inp.small_cells_m and inp.donor
    envs = gym.make_vec(
        "fdsc_gym:FDSC-Paper-v0",
        episodes,
        scenario=STREET,
        control="full",
        schedule=True,
        interference="load",  # A half-duplex cell disturbs nobody while it listens.
        small_cells_m=inp.small_cells_m[:depth],
        donor=inp.donor[:depth],
        users=STREET.users * depth // len(DEPTHS),
        **keys,
    )
    observation, _ = envs.reset(seed=0)
    sums = {
        key: np.zeros((episodes, depth)) for key in ("present", "rate_bps", "backlog_bits", "arrived_bits")
    }
    for _ in range(keys["episode_slots"]):
        hop = observation["gain_db"].reshape(episodes, -1, 1 + depth)[..., 1:].argmax(axis=2)
        observation, *_, info = envs.step({"cell": 1 + hop, "alpha": np.zeros((episodes, 1))})
        for key in sums.keys() & info.keys():
            np.add.at(sums[key], (np.arange(episodes)[:, None], hop), info[key])
    envs.close()
    return sums


def throughput_mbps(depth: int, episodes: int, **backhaul: Any) -> Floats:
    """The mean rate of a user who always has data, [episode, hop]. It is NaN where a cell had no user."""
    sums = play(depth, episodes, episode_slots=STREET.episode_slots, **backhaul)
    return 1e-6 * sums["rate_bps"] / np.where(sums["present"], sums["present"], np.nan)


def delay_ms(depth: int, episodes: int, slots: int, offered_mbps: float, **backhaul: Any) -> Floats:
    """The mean time that a bit spends in its buffer, by Little's law, [episode, hop]."""
    traffic = FILES | {"rate_bps": 1e6 * offered_mbps}
    sums = play(depth, episodes, episode_slots=slots, traffic=traffic, slot_s=SLOT_S, **backhaul)
    waited_bit_ms = 1e3 * SLOT_S * sums["backlog_bits"]
    has_traffic = (sums["arrived_bits"] > 0) & (waited_bit_ms > 0)
    return waited_bit_ms / np.where(has_traffic, sums["arrived_bits"], np.nan)


def geometric_mean(values: Floats) -> Floats:
    """Over the episodes, with the ends of its 95% interval: [mean low high, column]."""
    logs = np.ma.masked_invalid(np.log(values))
    count = logs.count(axis=0)
    reach = stats.t.ppf(0.975, count - 1) * logs.std(axis=0, ddof=1) / np.sqrt(count)
    return np.exp(logs.mean(axis=0) + np.ma.outer([0, -1, 1], reach)).filled(np.nan)


def show(axes: Axes, curves: dict[str, Floats], heading: str, higher_is_better: bool) -> None:
    """Draw each backhaul's [episode, depth], and print its gain over half duplex on the same episodes."""
    print(f"\n{heading}: the value at 1 to {len(DEPTHS)} hops, then the gain over half duplex")
    for (name, values), colour in zip(curves.items(), COLOURS, strict=True):
        mean, low, high = geometric_mean(values)
        style = "--" if name in ("fibre", HALF_DUPLEX) else "-"
        axes.errorbar(
            DEPTHS, mean, [mean - low, high - mean], fmt=f"o{style}", color=colour, ms=4, label=name
        )
        gains = geometric_mean((values / curves[HALF_DUPLEX]) ** (1 if higher_is_better else -1))
        told = [f"{own:6.1f}" for own in mean] + [
            "{:6.2f} ({:.2f} to {:.2f})".format(*own) for own in gains.T
        ]
        print(f"{name:25}", *told)
    axes.set(yscale="log", xticks=DEPTHS)
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
    axes.spines[["top", "right"]].set_visible(False)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--episodes", type=int, default=100, help="for each point")
    parser.add_argument("--slots", type=int, default=800, help="of 10 ms, in an episode with traffic")
    parser.add_argument("--offered-mbps", type=float, default=4, help="the mean traffic of each user")
    parser.add_argument("--out", type=Path, default=Path("street.png"))
    arguments = parser.parse_args()
    if arguments.episodes < 2 or arguments.slots < 1 or not arguments.offered_mbps > 0:
        parser.error("give at least 2 episodes, at least 1 slot, and some traffic")

    figure = Figure(figsize=(9, 7), layout="constrained")
    measures = {
        "throughput per user (Mbit/s)": partial(throughput_mbps, episodes=arguments.episodes),
        "delay (ms)": partial(
            delay_ms, episodes=arguments.episodes, slots=arguments.slots, offered_mbps=arguments.offered_mbps
        ),
    }
    grid = figure.subplots(2, 2, sharey="row")
    for (label, measure), (left, right) in zip(measures.items(), grid, strict=True):
        streets = {name: [measure(depth, **keys) for depth in DEPTHS] for name, keys in BACKHAULS.items()}
        last_cells = {name: np.column_stack([one[:, -1] for one in own]) for name, own in streets.items()}
        longest = {name: own[-1] for name, own in streets.items()}
        show(left, last_cells, f"{label} at the street's end", measure.func is throughput_mbps)
        show(right, longest, f"{label} along the whole street", measure.func is throughput_mbps)
        left.set(ylabel=label, xlabel="small cells in the street")
        right.set(xlabel="hops from the macro to the user's cell")
    grid[0, 0].set_title("At the end of a street that grows")
    grid[0, 1].set_title("Along the street of four cells")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(arguments.out, dpi=110)


if __name__ == "__main__":
    main()
