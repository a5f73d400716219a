"""The three ways to act. A control owns its action space, and turns an action into a decision."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from gymnasium import spaces

from fdsc_gym.common.arrays import Bools, Floats, Ints, Table
from fdsc_gym.common.compiled import kernel
from fdsc_gym.common.errors import InputError, suggest
from fdsc_gym.common.ranking import ranked, unranked
from fdsc_gym.envs.core import Core, PackedView, View
from fdsc_gym.envs.nominal import nominal_worth, post_nominal_prices, tie_salt
from fdsc_gym.network.handover import dearest_handover_nats
from fdsc_gym.network.scenario import Scenario
from fdsc_gym.slot.referee import checked_cells, checked_numbers
from fdsc_gym.slot.scheduler import HELD_ALPHA_RANGE
from fdsc_gym.slot.utility import UNSERVED

CONTROLS = ("bias", "association", "full")
# An action of ±1 gives α = 0.99 or 0.01. With a wider scale, exploration noise drives a learner's α so
# near 0 that the macro's users starve.
ALPHA_LOGIT_SCALE = math.log(HELD_ALPHA_RANGE[1] / HELD_ALPHA_RANGE[0])
# A bias of ±1 doubles or halves a cell's worth. With more, an untuned learner's drift costs it dearly.
BIAS_FACTOR = 2.0
_LEAST_MARGIN_NATS = 0.25
_TIE_MARGIN_NATS = 1e-9  # so that nobody leaves its cell for an equal one


def margin_scale_nats(scenario: Scenario) -> float:
    """The margin at an action of 1: a little more than the dearest handover costs in ln(rate)."""
    return _LEAST_MARGIN_NATS + dearest_handover_nats(scenario)


class Control(Protocol):
    """`check` changes nothing, so a refused action leaves the environment as it was."""

    space: spaces.Space[Any]
    scheduled: bool

    def check(self, action: Any, batch: tuple[int, ...]) -> Any:
        """A clean copy of the action, as [env, ...]. `batch` is () for a single environment."""

    def decide(self, checked: Any, envs: Ints) -> None:
        """Write the decision of these envs into the core."""


def make_control(name: str, core: Core, schedule: bool) -> Control:
    """The control of this name."""
    if name not in CONTROLS:
        raise InputError(f"control is {name!r}. {suggest(name, CONTROLS)}")
    if name == "full":
        return FullControl(core, schedule)
    return BiasControl(core) if name == "bias" else AssociationControl(core)


class BiasControl:
    """A bias per cell, a handover margin, and α on a logit scale."""

    scheduled = True

    def __init__(self, core: Core) -> None:
        self._core = core
        self._width = core.cell_count + 1 + core.alpha.shape[1]
        self._margin_nats = margin_scale_nats(core.scenario)
        self._work = np.zeros((len(core.clock), 2, core.cell_count))
        self.space: spaces.Space[Any] = spaces.Box(-1.0, 1.0, (self._width,), np.float32)

    def check(self, action: Any, batch: tuple[int, ...]) -> Floats:
        return checked_numbers(action, (*batch, self._width), "The action").reshape(-1, self._width)

    def decide(self, checked: Floats, envs: Ints) -> None:
        core = self._core
        _follow_biases(
            envs, checked, self._margin_nats, core.seen, self._work, core.grants, core.alpha_limits
        )


class AssociationControl:
    """A cell per seat. The scheduler sets the shares and α."""

    scheduled = True

    def __init__(self, core: Core) -> None:
        self._core = core
        self.space: spaces.Space[Any] = spaces.MultiDiscrete([core.cell_count] * core.scenario.seats)

    def check(self, action: Any, batch: tuple[int, ...]) -> Ints:
        seats = self._core.scenario.seats
        return checked_cells(action, (*batch, seats), self._core.cell_count, "The action").reshape(-1, seats)

    def decide(self, checked: Ints, envs: Ints) -> None:
        _associate(envs, checked, self._core.grants, self._core.alpha_limits)


class FullControl:
    """A cell per seat, α, and unless `scheduled` the shares too."""

    def __init__(self, core: Core, scheduled: bool) -> None:
        self._core, self.scheduled = core, scheduled
        seats = core.scenario.seats
        self._widths = {"cell": seats, "share": seats, "alpha": core.alpha.shape[1]}
        if scheduled:
            del self._widths["share"]
        parts: dict[str, spaces.Space[Any]] = {
            key: spaces.Box(0.0, 1.0, (width,), np.float64) for key, width in self._widths.items()
        }
        parts["cell"] = spaces.MultiDiscrete([core.cell_count + 1] * seats, start=[UNSERVED] * seats)
        self.space: spaces.Space[Any] = spaces.Dict(parts)

    def check(self, action: Any, batch: tuple[int, ...]) -> dict[str, Any]:
        listed = action.ndim == 1 if isinstance(action, np.ndarray) else isinstance(action, Sequence)
        if batch and listed and len(action):
            for one in action:  # A policy's `predict` gives one dict per environment.
                self._check_keys(one)
            action = {key: [one[key] for one in action] for key in self._widths}
        self._check_keys(action)
        checked: dict[str, Any] = {}
        for key, width in self._widths.items():
            shape, name = (*batch, width), f"The action's {key!r}"
            if key == "cell":
                checked[key] = checked_cells(action[key], shape, self._core.cell_count, name)
            else:
                checked[key] = checked_numbers(action[key], shape, name)
        return {key: values.reshape(-1, values.shape[-1]) for key, values in checked.items()}

    def decide(self, checked: dict[str, Any], envs: Ints) -> None:
        self._core.grants["cell"][envs] = checked["cell"][envs]
        self._core.alpha_limits[envs] = checked["alpha"][envs, :, None]
        if not self.scheduled:
            self._core.grants["share"][envs] = checked["share"][envs]

    def _check_keys(self, action: Any) -> None:
        if not isinstance(action, Mapping) or action.keys() != self._widths.keys():
            got = f"the keys {list(action)}" if isinstance(action, Mapping) else f"a {type(action).__name__}"
            raise InputError(
                f"The action must be a dict with the keys {list(self._widths)}, but got {got}. "
                "It has a 'share' unless schedule=True."
            )


def action_masks(core: Core) -> Bools:
    """[env, seat · cell]: the cells that each seat may take."""
    return masks_of(core.frames.reported_rate_bps[np.arange(len(core.clock)), core.clock["frame"]] > 0)


def masks_of(usable: Bools) -> Bools:
    """[..., seat, cell] as flat masks. Every seat needs some choice, so a vacant one gets cell 0."""
    usable[..., 0] |= ~usable.any(axis=-1)
    return usable.reshape(*usable.shape[:-2], -1)


@kernel
def _associate(envs: Ints, cell: Ints, grants: Table, alpha_limits: Floats) -> None:
    for env in envs:
        for user in range(cell.shape[1]):
            grants[env, user].cell = cell[env, user]
        for inp in range(alpha_limits.shape[1]):
            alpha_limits[env, inp, 0], alpha_limits[env, inp, 1] = HELD_ALPHA_RANGE


@kernel
def _follow_biases(
    envs: Ints,
    action: Floats,
    margin_nats: float,
    view: PackedView,
    work: Floats,
    grants: Table,
    alpha_limits: Floats,
) -> None:
    """Each user takes the cell with the largest ln(r / π⁰) + bias · ln 2, plus a margin for its own."""
    seen = View(*view)
    for env in envs:
        cells, frame, bit_price, boost = seen.cells[env], seen.clock[env].frame, work[env, 0], work[env, 1]
        for index in range(action.shape[1]):
            action[env, index] = min(max(action[env, index], -1.0), 1.0)
        even_payment = post_nominal_prices(cells, seen.loads[env], seen.payment[env, frame], bit_price)
        for j in range(len(cells)):
            boost[j] = math.exp(math.log(BIAS_FACTOR) * action[env, j])
        loyalty = math.exp(margin_nats * action[env, len(cells)] + _TIE_MARGIN_NATS * seen.is_capped)
        for user in range(seen.seats.shape[1]):
            if seen.payment[env, frame, user] == 0.0:
                grants[env, user].cell = UNSERVED
                continue
            best, serving, rate_bps = 0, seen.seats[env, user].serving, seen.rate_bps[env, frame, user]
            salt = tie_salt(user, seen.is_capped)
            for j in range(len(cells)):
                worth = nominal_worth(cells, j, even_payment, bit_price, rate_bps[j]) * boost[j]
                best = max(best, ranked(worth * (1.0 + (loyalty - 1.0) * (j == serving)), j ^ salt))
            chosen = unranked(best)[1] ^ salt
            grants[env, user].cell = chosen if rate_bps[chosen] > 0.0 else UNSERVED
        limits = alpha_limits[env]
        for inp in range(len(limits)):
            logit = ALPHA_LOGIT_SCALE * action[env, len(cells) + 1 + inp]
            limits[inp, 0] = limits[inp, 1] = 1.0 / (1.0 + math.exp(-logit))
