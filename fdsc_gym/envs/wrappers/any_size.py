"""An action and an observation that are the same in every network, so that one stock model can play all."""

import math
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from fdsc_gym.common.arrays import Floats, Ints, Table
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.jit import kernel
from fdsc_gym.envs.observations.links import reported_market
from fdsc_gym.envs.specs import StorableWrapper
from fdsc_gym.network.handover import dearest_handover_nats, handover_loss
from fdsc_gym.slot.prices import fill_nominal_bit_prices, link_price
from fdsc_gym.slot.rates import backhaul_rates_bps, user_rates_bps
from fdsc_gym.slot.referee import checked_numbers
from fdsc_gym.slot.utility import UNSERVED

_ACTIONS, _OBSERVATIONS, _LIMIT = 5, 11, 4.0
_STILL_M = 0.05  # What a user who stands is taken to move in a slot, so that its filter moves too.


class AnySize(StorableWrapper):
    """A wrapper that gives networks of every size the same small spaces, so that one model can play them all.

    A rule puts each user on the cell with the most bits for its money, and the action sets five parameters of
    that rule. The observation is a summary in 11 numbers, which is computed from the `links` observation
    alone. docs/sampler.md lists both.

    Args:
        env: an environment with `control="association"` and `observation="links"`.

    Raises:
        InputError: if the environment has another control or observation.
    """

    control = "association"
    observation = "links"

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env)
        has_links = "gain_db" in getattr(env.observation_space, "spaces", ())
        if not has_links or not isinstance(env.action_space, spaces.MultiDiscrete):
            raise InputError("AnySize needs control='association' and observation='links'. Pass those.")
        self.action_space = spaces.Box(-1.0, 1.0, (_ACTIONS,), np.float32)
        self.observation_space = spaces.Box(-_LIMIT, _LIMIT, (_OBSERVATIONS,), np.float32)
        self._links: Any = None

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        links, info = self.env.reset(seed=seed, options=options)
        self._scenario = scenario = self.env.get_wrapper_attr("scenario")
        market = reported_market(scenario, links)
        self._cells, self._allowed = market.cells, market.allowed(links["mvno"].astype(np.int64))
        cross_db = links["cross_gain_db"].reshape(len(market.cells), -1)
        self._backhaul_bps = backhaul_rates_bps(market.cells, links["backhaul_gain_db"], cross_db)
        self._kept_nats, self._dearest_nats = (
            np.log1p(-handover_loss(scenario)),
            dearest_handover_nats(scenario),
        )
        self._gain_db = links["gain_db"].reshape(scenario.seats, -1)
        even_payment = scenario.mean_payment * scenario.users / len(market.cells)
        self._prices = np.full((2, len(market.cells)), even_payment)
        _post_nominal_bit_prices(market.cells, even_payment, self._backhaul_bps, self._prices[1])
        self._links = links
        return self._summary(0.0), info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        cell, self._prices, self._gain_db = self._decide(action)
        present = self._links["present"]
        self._links, reward, terminated, truncated, info = self.env.step(cell)
        handover_rate = info["handed_over"].sum() / max(present.sum(), 1)
        return self._summary(handover_rate), reward, terminated, truncated, info

    def simulate(self, action: Any) -> Any:
        """The reward and info that `step` would give if the reported gains were true. Nothing changes."""
        return self.env.get_wrapper_attr("simulate")(self._decide(action)[0])

    def _decide(self, action: Any) -> tuple[Ints, Floats, Floats]:
        """Each seat's cell, and the smoothed prices and gains behind it."""
        if self._links is None:
            raise ResetNeeded("The episode has not begun. Call env.reset() first.")
        parameters = checked_numbers(action, (_ACTIONS,), "The action").clip(-1, 1)
        memory, adoption, caution, loyalty, bias = parameters
        links, last_cell = self._links, self._links["last_cell"].astype(np.int64)
        prices, gain_db = self._prices, self._filtered_db(0.3 * 30**memory, last_cell)
        if links["step"][0]:
            prices = prices + 0.1 * 5**adoption * ([links["band_price"], links["bit_price"]] - prices)
        rate_bps = user_rates_bps(self._cells, gain_db, self._allowed)
        bonus_nats = 0.5 * (1 + caution) * self._kept_nats[last_cell] + bias * ~self._cells["is_macro"]
        bonus_nats[np.arange(len(last_cell)), last_cell] += 0.25 * (1 + loyalty) * (last_cell != UNSERVED)
        cell = np.zeros_like(last_cell)
        _choose(self._cells, prices, links["payment"], last_cell, rate_bps, bonus_nats, cell)
        return cell, prices, gain_db

    def _filtered_db(self, memory_m: float, last_cell: Ints) -> Floats:
        """Old reports fade with the distance moved since. A newcomer has none."""
        moved_m = self._links["speed_mps"] * self._scenario.slot_s + _STILL_M
        kept = (np.exp(-moved_m / memory_m) * (last_cell != UNSERVED))[:, None]
        return kept * self._gain_db + (1 - kept) * self._links["gain_db"].reshape(len(kept), -1)

    def _summary(self, handover_rate: float) -> NDArray[np.float32]:
        scenario, links, cells = self._scenario, self._links, self._cells
        users, serving = max(links["present"].sum(), 1), links["last_cell"][links["last_cell"] != UNSERVED]
        even_payment = scenario.mean_payment * scenario.users / len(cells)
        summary = [
            scenario.reports.error_db / 4,
            math.log1p(scenario.reports.delay_slots),
            self._dearest_nats,
            0.5 * math.log1p(links["speed_mps"].sum() / users),
            0.5 * math.log(users / len(cells)),
            0.5 * math.log1p(cells["access_price"][cells["is_macro"]].mean() / even_payment),
            np.count_nonzero(~cells["is_macro"][serving.astype(np.int64)]) / users,
            5 * handover_rate,
            np.log1p(links["band_price"] / even_payment).std(),
            links["slots_until_alpha"][0] == 0,
            math.exp(-links["step"][0] / 10),
        ]
        return np.clip(np.array(summary, np.float32), -_LIMIT, _LIMIT)


@kernel
def _post_nominal_bit_prices(cells: Table, even_payment: float, backhaul_bps: Floats, out: Floats) -> None:
    fill_nominal_bit_prices(cells, even_payment, backhaul_bps, out)


@kernel
def _choose(
    cells: Table,
    prices: Floats,
    payment: Floats,
    last_cell: Ints,
    rate_bps: Floats,
    bonus_nats: Floats,
    out: Ints,
) -> None:
    """The largest ln(r / π) + bonus. Joining a cell raises its band price by about one's own payment."""
    for user in range(len(payment)):
        best_nats = -math.inf
        for j in range(len(cells)):
            if payment[user] > 0.0 and rate_bps[user, j] > 0.0:
                band_price = max(prices[0, j] + payment[user] * (j != last_cell[user]), payment[user])
                price = link_price(cells[j], band_price, prices[1, j], rate_bps[user, j])
                worth_nats = math.log(rate_bps[user, j] / price) + bonus_nats[user, j]
                if worth_nats > best_nats:
                    out[user], best_nats = j, worth_nats
