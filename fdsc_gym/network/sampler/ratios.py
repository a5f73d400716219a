"""The ratios of keys by which version 2 of the sampler sets rates, prices and times, and their ranges."""

from statistics import fmean

from fdsc_gym.network.energy import EnergySettings
from fdsc_gym.network.inp import Inp
from fdsc_gym.network.sampler.capacity import capacity_bps, macro_power_dbm
from fdsc_gym.network.sampler.dice import Ranges
from fdsc_gym.network.scenario import Scenario

RATIOS: Ranges = {
    "load": (0.15, 1.8),
    "slots between files": (0.5, 20),
    "deadline in slots": (1, 50),
    "band cost in nats": (0.03, 30),
    "energy cost in nats": (0.1, 4),
    "asleep over idle power": (0.05, 0.4),
    "waking time in slots": (0, 10),
    "day in slots": (100, 600),
}
_ROUNDING = 1.02  # A ratio of keys with three digits may miss its range by this factor.
_USUAL_ACTIVITY = 0.2  # the part of its power that a macro radiates, for the cost of energy


def ratios_outside(scenario: Scenario) -> list[str]:
    """The names of the ratios in which the scenario leaves `RATIOS`."""
    ratios = _ratios(scenario)
    return [
        name
        for name, (least, most) in RATIOS.items()
        if not all(least / _ROUNDING <= ratio <= most * _ROUNDING for ratio in ratios.get(name, ()))
    ]


def _ratios(scenario: Scenario) -> dict[str, list[float]]:
    slot_s, finite = scenario.slot_s, [table for table in scenario.traffic if table.is_finite]
    files = [table for table in finite if table.model == "files"]
    ratios = {
        "slots between files": [table.file_bits / (table.rate_bps * slot_s) for table in files],
        "deadline in slots": [table.deadline_slots(slot_s) for table in finite if table.deadline_s],
        "band cost in nats": [_band_cost(inp) / scenario.mean_payment for inp in scenario.inps],
    }
    if finite:
        rates_bps = [table.rate_bps if table.is_finite else None for table in scenario.mvno_traffic]
        ratios["load"] = [offered_load(scenario, rates_bps) * (max(scenario.day.load) if scenario.day else 1)]
    if energy := scenario.energy:
        ratios["energy cost in nats"] = [energy.price * awake_w_per_payment(scenario, energy)]
        models = energy.macro, energy.small
        ratios["asleep over idle power"] = [own.asleep_w / own.idle_w for own in models if own.idle_w]
        ratios["waking time in slots"] = [scenario.wake_slots] if energy.sleep else []
    if scenario.day:
        ratios["day in slots"] = [scenario.day.length_s / slot_s]
    return ratios


def watts(power_dbm: float) -> float:
    return 10 ** (power_dbm / 10 - 3)


def _band_cost(inp: Inp) -> float:
    """What a macro's whole band costs in one slot."""
    return inp.price * inp.bandwidth_hz * watts(macro_power_dbm(inp))


def awake_w_per_payment(scenario: Scenario, energy: EnergySettings) -> float:
    """The power that all cells draw while they are awake, over the payments of all users."""
    awake_w = 0.0
    for inp in scenario.inps:
        macro_w = energy.macro.idle_w + energy.macro.slope * _USUAL_ACTIVITY * watts(macro_power_dbm(inp))
        awake_w += inp.macros * macro_w + inp.small_cells * energy.small.idle_w
    return awake_w / (scenario.mean_payment * scenario.users)


def offered_load(scenario: Scenario, rates_bps: list[float | None]) -> float:
    """The offered traffic over the capacity. A user with a full buffer has no rate, and counts as average."""
    shares = scenario.mvno_shares or (1.0,) * scenario.mvnos
    known = [(rate, share) for rate, share in zip(rates_bps, shares, strict=True) if rate and share]
    return scenario.users * fmean(*zip(*known, strict=True)) / capacity_bps(scenario) if known else 0.0
