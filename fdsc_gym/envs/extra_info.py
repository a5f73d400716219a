"""What `extra_info` adds to a step's `info`: the bound, the settlement and the positions."""

from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from fdsc_gym.common.arrays import Floats, Ints
from fdsc_gym.envs.rendering.schematic import schematic_places
from fdsc_gym.play.core import Core
from fdsc_gym.slot.referee import Outcome
from fdsc_gym.slot.relaxation import bound
from fdsc_gym.slot.settlement import Settlement, settle

KEYS_OF_EXTRA_INFO = {
    "bound": ("bound", "regret"),
    "settlement": ("settlement",),
    "positions": ("position_m", "site_m"),
}
EXTRA_INFO = tuple(KEYS_OF_EXTRA_INFO)


class ExtraInfo:
    """Works out the keys that were `asked` for.

    Attributes:
        records_settlements: whether a settlement is a dict too. `callers.py` says why that can be off.
    """

    def __init__(self, core: Core, asked: Sequence[str]) -> None:
        self._core, self._asked, self.records_settlements = core, asked, True

    def at_reset(self, env: int) -> dict[str, Any]:
        """The keys of a step's. Nothing is played yet, and the users' places would tell of the next slot."""
        scenario = self._core.scenario
        extras: dict[str, Any] = {}
        if "positions" in self._asked:
            extras = self._positions(env) | {"position_m": np.zeros((scenario.seats, 2))}
        if "bound" in self._asked:
            extras |= {"bound": 0.0, "regret": 0.0}
        if "settlement" in self._asked:
            empty = _empty_settlement(len(scenario.inps), scenario.mvnos)
            extras["settlement"] = self._recorded(empty, np.zeros(0, np.int64))
        return extras

    def after_play(self, env: int) -> dict[str, Any]:
        """Those of the slot that was just played. The clock must not have moved on yet."""
        core, scenario, state = self._core, self._core.scenario, self._core.state
        extras: dict[str, Any] = self._positions(env) if "positions" in self._asked else {}
        if self._asked == ("positions",):
            return extras
        slot = core.true_slot(env)
        if "bound" in self._asked:
            extras["bound"] = limit = bound(slot.problem).value
            extras["regret"] = slot.problem.nats_per_user(limit - state.scores["utility"][env])
        if "settlement" in self._asked:
            grants = state.grants[env, core.present(env)]
            decision = grants["cell"], grants["share"], state.alpha[env], grants["rate_bps"]
            outcome = Outcome(*decision, state.loads["backhaul_share"][env], *state.scores[env].item())
            settlement = settle(slot, outcome, scenario.required_rate_bps, scenario.mvnos)
            extras["settlement"] = self._recorded(settlement, core.present(env))
        return extras

    def _recorded(self, settlement: Settlement, seat: Ints) -> Settlement:
        if not self.records_settlements:
            return settlement
        return SettlementRecord.of(settlement, seat, self._core.scenario.seats)

    def _positions(self, env: int) -> dict[str, Floats]:
        core, now = self._core, self._core.now(env)
        if core.replay:
            site_m, position_m = schematic_places(core.replay.market, core.frames.rate_bps[now])
        else:
            site_m, position_m = core.episodes[env].site_m, core.frames.position_m[now]
        return {"position_m": position_m.copy(), "site_m": site_m.copy()}


class _Numbers(list[Any]):
    """A list, for JSON, with the `shape` that Minari's HDF5 writer asks for."""

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(list(self))


class SettlementRecord(Settlement, OrderedDict[str, Any]):
    """A `Settlement` that is also a dict of plain numbers and lists, of the same sizes in every slot.

    For that, the item `user_utility` is [seat], with 0 for a vacant one. The attribute is [user].
    """

    @classmethod
    def of(cls, settlement: Settlement, seat: Ints, seats: int) -> "SettlementRecord":
        """`seat` is each user's."""
        by_seat = np.zeros(seats)
        by_seat[seat] = settlement.user_utility
        record = cls(**vars(settlement))
        for key, value in (vars(settlement) | {"user_utility": by_seat}).items():
            record[key] = _Numbers(value.tolist()) if isinstance(value, np.ndarray) else value
        return record

    def __reduce__(self) -> tuple[Any, ...]:
        attributes = tuple(getattr(self, field.name) for field in fields(self))
        return type(self), attributes, None, None, iter(self.items())

    def copy(self) -> Any:
        return OrderedDict(self)


def _empty_settlement(inps: int, mvnos: int) -> Settlement:
    """Before the first slot, all is 0."""
    arrays = (np.zeros(shape) for shape in (0, mvnos, mvnos, inps, (inps, mvnos)))
    return Settlement(*arrays, *[0.0] * 5)  # type: ignore[arg-type]
