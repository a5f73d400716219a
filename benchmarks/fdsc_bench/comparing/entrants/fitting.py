"""Finding the environment that a Stable-Baselines3 model was trained in, or saying what is missing."""

import functools
import inspect
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from fdsc_agents.link.agent import LinkAgent
from fdsc_agents.sb3.link_policy import LinkPolicy
from fdsc_agents.sb3.model import Model, kinds_in
from fdsc_agents.sb3.normalization import find_statistics, seems_normalized
from fdsc_bench.comparing.entrants.player import Wrapper, bare_env, wrapped
from fdsc_gym.common.errors import InputError
from fdsc_gym.envs.observations.cells import could_be_cells
from fdsc_gym.envs.observations.users import row_space
from fdsc_gym.network import Scenario

_NAME_WRAPPERS = "as in model.zip+wrappers.py:wrap, or Wrapped(model, wrap) in Python"


class _Interface(NamedTuple):
    control: str
    observation: str
    schedule: bool = False


# Each control's default observation is tried first. A model can use `full` only through a wrapper.
_INTERFACES = (
    _Interface("bias", "cells"),
    _Interface("association", "links"),
    _Interface("bias", "links"),
    _Interface("association", "cells"),
    _Interface("association", "users"),
    _Interface("bias", "users"),
    *(_Interface(control, seen) for control in ("slices", "sleep") for seen in ("cells", "links", "users")),
    *(
        _Interface("full", seen, schedule)
        for seen in ("links", "cells", "users")
        for schedule in (True, False)
    ),
)


@dataclass(frozen=True)
class ModelPolicy:
    """A model with the interface that it needs."""

    predict: Any
    control: str
    observation: str
    schedule: bool


class _Fit(NamedTuple):
    interface: _Interface
    env: gym.Env[Any, Any]
    wrappers: list[Wrapper]


def fitted(
    model: Model, scenario: Scenario, wrappers: list[Wrapper], control: str | None, observation: str | None
) -> tuple[Any, list[Wrapper]]:
    """The model as a policy, and all wrappers that it needs: the user's, then those that it brings."""
    actor = model.actor
    if isinstance(network := getattr(actor, "policy", actor), LinkPolicy):
        _refuse_changed_input(model, "link features")
        _warn_of_lost_wrappers(model, wrappers)
        return LinkAgent(scenario, network.network.weights()), wrappers
    if _is_one_users(actor) and not wrappers:
        return _shared_by_users(model, scenario), wrappers
    interfaces = [
        one
        for one in _INTERFACES
        if control in (None, one.control) and observation in (None, one.observation)
        if wrappers or one.control != "full"
        if scenario.can_sleep or one.control != "sleep"
    ]
    if not interfaces:
        raise InputError(f"No model can have control={control!r} and observation={observation!r} unwrapped.")
    fit = _only_fit(model, scenario, wrappers, interfaces)
    _check_bounds(actor, fit.env, strict=not fit.wrappers)
    _warn_of_lost_wrappers(model, wrappers)
    if model.normalized is None and "normalization" not in kinds_in(fit.env):
        fit.wrappers.extend(_missing_normalization(model, fit, scenario))
    last, is_plain = getattr(actor, "_last_obs", None), not (fit.wrappers or model.other_wrappers)
    is_on_cells = fit.interface.observation == "cells"
    if is_plain and is_on_cells and last is not None and not could_be_cells(last, scenario):
        warnings.warn(
            f"it was trained on observations that a wrapper had changed. Name that, {_NAME_WRAPPERS}.",
            stacklevel=1,
        )
    return ModelPolicy(actor.predict, *fit.interface), fit.wrappers


def _is_one_users(actor: Any) -> bool:
    """Whether it picks one cell from one row, as the agents of `parallel_env(agents="users")` do."""
    seen = actor.observation_space
    is_row = isinstance(seen, spaces.Box) and len(seen.shape) == 1
    return is_row and isinstance(actor.action_space, spaces.Discrete)


def _shared_by_users(model: Model, scenario: Scenario) -> ModelPolicy:
    """One user's model as a policy for all users, whose rows it takes as a batch."""
    actor, cells = model.actor, len(scenario.market.cells)
    row = row_space(cells, scenario.is_live)
    if actor.action_space != spaces.Discrete(cells):
        raise _other_space("action", actor.action_space, spaces.Discrete(cells))
    seen = actor.observation_space
    if _layout(seen) != _layout(row) or _other_bounds(seen, row, ("low",)):
        raise _other_space("observation", seen, row)
    _refuse_changed_input(model, "rows of 'users'")
    return ModelPolicy(functools.partial(_predict_rows, actor), "association", "users", False)


def _refuse_changed_input(model: Model, what: str) -> None:
    if model.wrappers or (model.normalized is None and seems_normalized(model.actor)):
        raise InputError(f"Its {what} were normalized or stacked. Train it on them as they are.")


def _predict_rows(actor: Any, rows: Any, state: Any = None, episode_start: Any = None) -> tuple[Any, Any]:
    starts = np.full(len(rows), bool(np.any(episode_start)))
    takes_masks = "action_masks" in inspect.signature(actor.predict).parameters
    masks = {"action_masks": rows[:, : actor.action_space.n] > 0} if takes_masks else {}
    answer: tuple[Any, Any] = actor.predict(rows, state, starts, deterministic=True, **masks)
    return answer


def _only_fit(model: Model, scenario: Scenario, given: list[Wrapper], interfaces: list[_Interface]) -> _Fit:
    tried, faults = [], []
    for interface in interfaces:
        try:
            env = wrapped(bare_env(scenario, **interface._asdict()), given)
            brought = [wrapper for kind, wrapper in model.wrappers if kind not in kinds_in(env)]
            tried.append(_Fit(interface, wrapped(env, brought), [*given, *brought]))
        except InputError as error:  # A wrapper suits only some of the interfaces.
            faults.append(error)
    if not tried:
        raise faults[0]
    wanted = _layout(model.actor.action_space), _layout(model.actor.observation_space)
    fits = [
        fit for fit in tried if (_layout(fit.env.action_space), _layout(fit.env.observation_space)) == wanted
    ]
    if not fits:
        raise _misfit(model.actor, tried)
    if len(fits) > 1:  # If a wrapper sets its own spaces, only a trial step shows which interface it needs.
        fits = [fit for fit in fits if _takes_a_step(fit.env)] or fits[:1]
    if (
        not scenario.has_buffers
    ):  # Priorities do little here, so a model that fits another control is for that.
        fits = [fit for fit in fits if fit.interface.control != "slices"] or fits
    if len(controls := sorted({fit.interface.control for fit in fits})) > 1:
        raise InputError(
            f"Its wrappers could be for the control {' or '.join(controls)}. Say which, with "
            "Wrapped(..., control=...), or as the attribute control of a wrapper's function or class."
        )
    return fits[0]


def _layout(space: spaces.Space[Any]) -> Any:
    """A space without its bounds and its kind of float."""
    if isinstance(space, spaces.Dict):
        return {key: _layout(part) for key, part in space.items()}
    return ("Box", space.shape) if isinstance(space, spaces.Box) else space


def _described(space: spaces.Space[Any]) -> str:
    if isinstance(space, spaces.Box):
        return f"a Box of shape {space.shape} from {space.low.min():g} to {space.high.max():g}"
    return f"a {type(space).__name__} of {spaces.flatdim(space)} entries"


def _misfit(actor: Any, tried: Sequence[_Fit]) -> InputError:
    def likeness(env: gym.Env[Any, Any]) -> list[bool]:
        keys = "action_space", "observation_space"
        return [type(getattr(env, key)) is type(getattr(actor, key)) for key in keys]

    env = max((fit.env for fit in tried), key=likeness)
    same_actions = _layout(env.action_space) == _layout(actor.action_space)
    kind = "observation" if same_actions else "action"
    return _other_space(kind, getattr(actor, f"{kind}_space"), getattr(env, f"{kind}_space"))


def _other_space(kind: str, own: spaces.Space[Any], needed: spaces.Space[Any]) -> InputError:
    return InputError(
        f"The model's {kind} space is {_described(own)}, but this scenario's is {_described(needed)}. "
        f"Use the scenario that it was trained on, and name any wrappers of its training, {_NAME_WRAPPERS}."
    )


def _takes_a_step(env: gym.Env[Any, Any]) -> bool:
    try:
        env.reset(seed=0)
        env.action_space.seed(0)
        observation = env.step(env.action_space.sample())[0]
        flat = spaces.flatten(env.observation_space, observation)
        return len(flat) == spaces.flatdim(env.observation_space)
    except Exception:  # The user's wrapper may raise anything.
        return False


def _check_bounds(actor: Any, env: gym.Env[Any, Any], strict: bool) -> None:
    """Different bounds are a sign of a wrapper that rescales, but some upper ones depend on the scenario."""
    if _other_bounds(actor.action_space, env.action_space, ("low", "high")):
        raise _other_space("action", actor.action_space, env.action_space)
    own, needed = actor.observation_space, env.observation_space
    fixed = ("low",) if isinstance(own, spaces.Dict) else ("low", "high")
    if strict and _other_bounds(own, needed, fixed):
        raise _other_space("observation", own, needed)
    if keys := _other_bounds(own, needed, ("low", "high")):
        warnings.warn(
            f"the bounds of the model's {', '.join(keys)} differ from this scenario's. It was trained on "
            f"another scenario, or with another wrapper. Name its wrappers, {_NAME_WRAPPERS}.",
            stacklevel=1,
        )


def _other_bounds(own: Any, needed: Any, sides: tuple[str, ...]) -> list[str]:
    if isinstance(own, spaces.Dict):
        return [repr(key) for key in own.spaces if _other_bounds(own[key], needed[key], sides)]
    is_box = isinstance(own, spaces.Box)
    same = not is_box or all(np.allclose(getattr(own, side), getattr(needed, side)) for side in sides)
    return [] if same else ["observations"]


def _warn_of_lost_wrappers(model: Model, given: list[Wrapper]) -> None:
    if model.other_wrappers and not given:
        warnings.warn(
            f"it was trained with {', '.join(model.other_wrappers)}, and plays without. If a wrapper changes "
            "observations or actions, this is not the trained policy: pass Wrapped(model, wrap).",
            stacklevel=1,
        )


def _missing_normalization(model: Model, fit: _Fit, scenario: Scenario) -> list[Wrapper]:
    last = getattr(model.actor, "_last_obs", None)
    is_certain, is_on_cells = last is not None and not fit.wrappers, fit.interface.observation == "cells"
    if not seems_normalized(model.actor, scenario if is_certain and is_on_cells else None):
        return []
    if model.path and (statistics := find_statistics(model.actor, model.path)):
        wrapped(fit.env, [statistics])  # This fails if they belong inside another wrapper.
        return [statistics]
    fix = "Name the file from VecNormalize.save(), as in model.zip+vecnormalize.pkl, or Wrapped(model, file)."
    if is_certain:
        raise InputError(f"It learned on observations that VecNormalize had normalized. {fix}")
    warnings.warn(f"it seems to have learned on normalized observations. If so: {fix}", stacklevel=1)
    return []
