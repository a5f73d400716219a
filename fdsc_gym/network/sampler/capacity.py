"""Rough closed forms of a network's coverage and capacity, by which version 2 sets its area and its load.

They are part of that version's promised draws, so they share no code with the channel models, which may be
corrected. docs/sampler.md says how close they come.
"""

import math
from statistics import fmean

from fdsc_gym.network.inp import Inp
from fdsc_gym.network.scenario import Scenario

LOSS_DB_PER_DECADE = 38  # of distance


def edge_snr_db(scenario: Scenario, inp: Inp) -> float:
    """The signal-to-noise ratio of a user who is far from the InP's macros, without shadowing."""
    channel = scenario.channel
    edge_km = 0.6e-3 * math.sqrt(math.prod(scenario.area_m) / inp.macro_sites)
    loss_db = 131 + 20 * math.log10(channel.carrier_ghz) if channel.model == "tr38901" else 128
    loss_db += LOSS_DB_PER_DECADE * math.log10(edge_km) + channel.wall_loss_db
    loss_db += 25 * math.sqrt(scenario.indoor.share)
    noise_dbm = -165 + 10 * math.log10(inp.bandwidth_hz)
    return macro_power_dbm(inp) + 14 - loss_db - noise_dbm


def macro_power_dbm(inp: Inp) -> float:
    power_dbm = inp.macro_power_dbm
    return fmean(power_dbm) if isinstance(power_dbm, tuple) else power_dbm


def capacity_bps(scenario: Scenario) -> float:
    """About the total rate of equal streams at which `max-weight` drops 5% of the bits.

    The factors and exponents are from a least-squares fit to the logarithm of that rate in 260 networks.
    """
    total_bps = sum(_inp_capacity_bps(scenario, inp) for inp in scenario.inps)
    if not scenario.virtualized and len(scenario.inps) > 1:
        total_bps *= 0.6
    return total_bps * (1.35 if scenario.channel.model == "tr38901" else 1)


def _inp_capacity_bps(scenario: Scenario, inp: Inp) -> float:
    edge_bits_per_hz = math.log2(1 + 10 ** (edge_snr_db(scenario, inp) / 10))
    bits_per_hz = 3.6 * inp.efficiency * (edge_bits_per_hz * inp.macro_sites) ** 0.6 * inp.sectors**0.35
    if inp.macros > 1:  # They disturb each other.
        bits_per_hz *= 0.55 if scenario.interference == "load" else 0.43
    return inp.bandwidth_hz * bits_per_hz
