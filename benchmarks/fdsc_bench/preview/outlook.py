"""Whether a comparison on a place would take long, or leave most users out of reach."""

import math

import numpy as np

from fdsc_gym.network import Scenario, load_scenario
from fdsc_gym.network.episode import Episode, new_frames

_LEAST_SNR_DB = -6.0  # about where LTE's and NR's most robust modulation and coding stops working
_SAMPLED_USERS = 500
_EPISODES = 10  # the default of `fdsc compare`
_LONG_S = 300.0
# One slot for all of the default policies together. docs/preview.md has the method.
_SLOT_S_PER_ROOT_LINK = 0.0015


def warnings_for(scenario: Scenario) -> list[str]:
    """What to know before comparing on a place, once it is laid over its environment's preset."""
    found = []
    if (time_s := comparison_s(scenario)) > _LONG_S:
        found.append(
            f"With {len(scenario.market.cells):,} cells, a comparison will take long: roughly "
            f"{time_s / 60:.0f} minutes on one core for the default policies, {_EPISODES} episodes and "
            f"{scenario.users:,} users, and longer with more users. Keep fewer sites (--around, --radius), "
            "or give fdsc compare --episodes 1, --policies a3,max-rsrp or --jobs N."
        )
    if (share := share_out_of_reach(scenario)) > 0.5:
        found.append(
            f"About {share:.0%} of the users would be out of reach: no cell gives them an SNR of "
            f"{_LEAST_SNR_DB:g} dB, on its backhaul too. {_way_into_reach(scenario)}"
        )
    return found


def comparison_s(scenario: Scenario) -> float:
    """Roughly the time of `fdsc compare` with its defaults, on one core."""
    links = scenario.users * len(scenario.market.cells)
    return _EPISODES * scenario.episode_slots * _SLOT_S_PER_ROOT_LINK * math.sqrt(links)


def share_out_of_reach(scenario: Scenario) -> float:
    """The share of a sample of users whom no cell could serve, even without interference."""
    sample = load_scenario(scenario, users=_SAMPLED_USERS, arrivals={"enabled": False})
    episode, frames = Episode(sample, seed=0), new_frames(sample, (1,))
    cells = episode.market.cells
    episode.advance(frames)
    snr_db = frames.gain_db[0] + 10 * np.log10(cells["power_w"] / cells["user_noise_w"])
    own_noise_w = cells["backhaul_noise_w"] + cells["self_interference_w"]
    fed_db = episode.backhaul_gain_db + 10 * np.log10(cells["donor_power_w"] / own_noise_w)
    is_fed = ~cells["self_backhauled"] | (fed_db >= _LEAST_SNR_DB)
    while (is_cut_off := is_fed & cells["self_backhauled"] & ~is_fed[cells["donor"]]).any():
        is_fed &= ~is_cut_off
    return float(np.mean(snr_db[:, is_fed].max(axis=1) < _LEAST_SNR_DB))


def _way_into_reach(scenario: Scenario) -> str:
    if scenario.channel.map:
        return "Trace the map with more rays or more transmitters, or over a smaller area."
    closer = (
        "Give sites along the tracks"
        if scenario.mobility.tracks
        else "Keep a smaller area (--around, --radius), give --tracks"
    )
    return f"{closer}, or for users outdoors add the line channel.wall_loss_db = 0 at the file's top."
