"""How a policy looks beyond the slot in a live network: whom to favour, and which problem to plan on."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fdsc_baselines.policy import Links, Memory
from fdsc_gym.common.arrays import Floats, read_only_view
from fdsc_gym.envs.observations.links import reported_demands, reported_slot
from fdsc_gym.network import Scenario
from fdsc_gym.play.stages.energy import power_models
from fdsc_gym.slot import Problem
from fdsc_gym.slot.scheduler import HELD_ALPHA_RANGE, PRIORITY_RANGE
from fdsc_gym.slot.utility import MIN_RATE_BPS, UNSERVED

Settings: TypeAlias = Mapping[str, Any]  # each a number, or an array with one for every seat, cell or InP
_MEMORY_SLOTS = 10
_MOST_RATE_RATIO = 20.0


class TrafficTerms(NamedTuple):
    """The settings for networks with buffers. The defaults were chosen on training seeds.

    A user's priority is

        priority · backlog ^ backlog_exponent · (1 + age_weight · age) · speed ^ rate_exponent

    The backlog is counted in slots of the user's mean traffic, and as at least one. The age is the part of
    its deadline that the oldest bit will have used after this slot, and 0 without a deadline. The speed is
    the rate of its fastest link, over the geometric mean of all users' fastest.

    The other settings change only how cells and α are chosen.

    Attributes:
        demand_headroom: a user is taken to want this times its backlog, or its next arrival if that is more.
        plan_weight: a factor on the priorities. Below 1, prices count for more.
        small_cell_factor, stay_factor: on the rates of links to small cells, and of each user's present link.
        energy_weight: the part of the cost of the energy for sending that is added to a cell's access price.
        band_charge: more that is added, in nats for the whole band. It makes users shun slow links.
        split_odds: a factor on α / (1 − α), once α is chosen.
    """

    priority: float = 7.0
    backlog_exponent: float = 0.2
    age_weight: float = 0.5
    demand_headroom: float = 2.0
    rate_exponent: float = 0.0
    plan_weight: float = 1.0
    small_cell_factor: float = 1.0
    stay_factor: float = 1.0
    energy_weight: float = 1.0
    band_charge: float = 0.0
    split_odds: float = 1.0


class Outlook:
    """Turns a `links` observation into the one to plan on. It changes nothing unless the network is live.

    Attributes:
        mean_payment: of a user.
        sending_price: what the energy costs to send on the whole band, [cell].
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, tables, cells = scenario, scenario.mvno_traffic, scenario.market.cells
        # Each of these is [MVNO].
        self._has_buffer = np.array([table.is_finite for table in tables])
        self._deadline_slots = np.array([table.deadline_slots(scenario.slot_s) for table in tables], float)
        self._offered_bits = np.array([table.rate_bps * scenario.slot_s for table in tables])
        self._arrival_bps = np.maximum(self._offered_bits, file_bits_of(scenario)) / scenario.slot_s
        self.mean_payment = scenario.utility_per_reward / scenario.users
        self.sending_price = np.zeros(len(cells))
        if energy := scenario.energy:
            self.sending_price = energy.price * power_models(energy, cells)["slope"] * cells["power_w"]

    def __call__(self, observation: Links, memory: Memory, terms: Settings) -> Links:
        """Call it once in every slot. With buffers it sets `memory["priority"]`, for the scheduler.

        Cells and α outlast the slot, so they should suit the traffic to come. The slot's own demands would
        leave an idle user anywhere, and a user with little data on any link that is just fast enough. An
        idle user loses nothing by a handover, so it is planned as if it had no cell yet.
        """
        if self._scenario.interference == "load":
            # The last slot's activity alone jumps with every file.
            observation = {**observation, "activity": usual(observation, memory, "activity")}
        if not self._scenario.has_buffers:
            return observation
        memory["priority"], demand_bps = self._priorities(observation, terms), reported_demands(observation)
        arrival_bps = self._arrival_bps[observation["mvno"].astype(np.int64)]
        return {
            **observation,
            "payment": terms["plan_weight"] * memory["priority"] * observation["payment"],
            "demand_bps": terms["demand_headroom"] * np.maximum(demand_bps, arrival_bps),
            "last_cell": np.where(demand_bps > 0.0, observation["last_cell"], UNSERVED),
        }

    def link_factors(self, observation: Links, terms: Settings) -> Floats:
        """[seat, cell]: the factors on the rates."""
        last_cell, is_macro = observation["last_cell"][:, None], self._scenario.market.cells["is_macro"]
        small, stay = (np.reshape(terms[key], (-1, 1)) for key in ("small_cell_factor", "stay_factor"))
        return np.where(is_macro, 1.0, small) * np.where(last_cell == np.arange(len(is_macro)), stay, 1.0)

    def added_prices(self, terms: Settings) -> Floats:
        """[cell]: what is added to the access price."""
        return terms["energy_weight"] * self.sending_price + terms["band_charge"] * self.mean_payment

    def backlogs(self, observation: Links) -> tuple[Floats, Floats]:
        """Each seat's backlog in slots of its mean traffic, and its age as `TrafficTerms` has it."""
        mvno = observation["mvno"].astype(np.int64)
        age = (observation["backlog_age_s"] / self._scenario.slot_s + 1.0) / self._deadline_slots[mvno]
        return observation["backlog_bits"] / self._offered_bits[mvno], age

    def _priorities(self, observation: Links, terms: Settings) -> Floats:
        """A user who always has data gains nothing later from being served now, so its priority is 1."""
        (backlog, age), present = self.backlogs(observation), observation["present"] > 0
        with np.errstate(over="ignore"):
            priority = terms["priority"] * np.maximum(backlog, 1.0) ** terms["backlog_exponent"]
            priority *= 1.0 + terms["age_weight"] * age
            if terms["rate_exponent"] and present.any():
                fastest_bps = reported_slot(self._scenario, observation).problem.rate_bps.max(axis=1)
                speed = np.exp((nats := np.log(fastest_bps + MIN_RATE_BPS)) - nats.mean())
                priority[present] *= (
                    speed.clip(1 / _MOST_RATE_RATIO, _MOST_RATE_RATIO) ** terms["rate_exponent"]
                )
        return np.where(
            self._has_buffer[observation["mvno"].astype(np.int64)], priority.clip(*PRIORITY_RANGE), 1.0
        )


def file_bits_of(scenario: Scenario) -> Floats:
    """[MVNO]: the size of its users' files, or 0 if they get none."""
    return np.array([table.file_bits * (table.model == "files") for table in scenario.mvno_traffic])


def usual(observation: Links, memory: Memory, key: str, values: Floats | None = None) -> Floats:
    """The mean of some figures of the last slot, over the recent slots. Call it once in every slot.

    By default the figures are the observation's own under that `key`.
    """
    newness = 1.0 / min(max(observation["step"][0], 1), _MEMORY_SLOTS)  # Slot 0 has no past.
    values = observation[key] if values is None else values
    before = memory.get(key, values)
    memory[key] = before + newness * (values - before)
    return memory[key]


def with_prices_added(problem: Problem, added: Floats) -> Problem:
    """The problem with this added to each cell's access price."""
    cells = problem.cells.copy()
    cells["access_price"] += added
    return problem._replace(cells=read_only_view(cells))


def with_odds_times(alpha: Floats, factor: Floats | float) -> Floats:
    """The band splits with α / (1 − α) multiplied by this factor."""
    if np.all(factor == 1.0):
        return alpha
    return (factor * alpha / (factor * alpha + 1.0 - alpha)).clip(*HELD_ALPHA_RANGE)
