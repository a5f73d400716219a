"""Playing one policy through one episode, and what is kept of it."""

import functools
import json
import time
import traceback
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from fdsc_bench.entrants import Player, env_for, make_entrant
from fdsc_gym._errors import InputError
from fdsc_gym._models import Frozen
from fdsc_gym.network import Scenario
from fdsc_gym.slot import SolverWarning

_TRACE_FORMAT = 1
RATE_PERCENTILES = tuple(range(1, 100, 2))
SETTLED = (
    "small_cell_share",
    "fairness",
    "rate_p5_bps",
    "below_required_share",
    "utilization",
    "mvno_utility",
    "inp_utility",
    "bill",
)


class Played(Frozen):
    """One policy's episode. Figures are means per slot; `Settlement` describes those it shares."""

    policy: str
    seed: int
    utility: float
    bound: float
    regret: float
    handover_rate: float  # handovers per user who is present
    decision_ms: float
    small_cell_share: float
    fairness: float
    rate_p5_bps: float
    below_required_share: float
    utilization: float
    mvno_utility: list[float]
    inp_utility: list[float]
    bill: list[list[float]]
    regret_by_slot: list[float]
    rate_percentiles_bps: list[float]
    solver_warnings: int


class Failed(Frozen):
    """An episode that a policy could not finish."""

    policy: str
    seed: int
    step: int
    error: str


def play_episode(
    scenario: Scenario, name: str, spec: Any, seed: int, trace_as: int | None = None
) -> tuple[Played | Failed, str]:
    """The result, and if `trace_as` gives the episode's number, a JSON line for each step."""
    if isinstance(spec, str) and ":" not in spec:
        _warm_up(spec, scenario.model_copy(update={"episode_slots": 1}))
    infos: list[dict[str, Any]] = []
    lines, decision_s = [], 0.0
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SolverWarning)
        try:
            policy = make_entrant(spec, scenario)
            env, player = env_for(policy, scenario, extra_info=("bound", "settlement")), Player(policy)
            observation, _ = env.reset(seed=seed)
            for step in range(scenario.episode_slots):
                slot = None if trace_as is None else env.slot_data()
                started = time.perf_counter()
                action = player.act(observation)
                decision_s += time.perf_counter() - started
                observation, *_, info = env.step(action)
                infos.append(info)
                if slot is not None:
                    lines.append(_trace_line({"episode": trace_as, "step": step, "slot": slot}, info))
        except (Exception, SystemExit) as error:  # A user's policy may raise anything; the rest is kept.
            return Failed(policy=name, seed=seed, step=len(infos), error=_told(error)), ""
    unconverged = sum(issubclass(warning.category, SolverWarning) for warning in caught)
    return _summary(name, seed, infos, decision_s, unconverged), "".join(lines)


_warmed_up: set[str] = set()


def _warm_up(name: str, scenario: Scenario) -> None:
    """Keep compiling and importing out of the decision time of a built-in policy or a saved model."""
    if name not in _warmed_up:
        _warmed_up.add(name)
        play_episode(scenario, name, functools.partial(make_entrant, name), 0)


def _told(error: BaseException) -> str:
    """An error in one sentence, with the place where it was raised unless it names its own fix."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    place = "" if isinstance(error, InputError) else f" ({Path(frame.filename).name}, line {frame.lineno})"
    return f"{type(error).__name__}: {error}{place}".encode(errors="backslashreplace").decode()


def _trace_line(head: dict[str, Any], info: dict[str, Any]) -> str:
    per_user = {key: info[key][info["present"]].tolist() for key in ("cell", "share", "lost")}
    applied = per_user | {"alpha": info["alpha"].tolist(), "utility": info["utility"]}
    return json.dumps({"format": _TRACE_FORMAT} | head | applied) + "\n"


def _summary(
    name: str, seed: int, infos: list[dict[str, Any]], decision_s: float, unconverged: int
) -> Played:
    rates_bps = np.concatenate([info["rate_bps"][info["present"]] for info in infos])
    return Played(
        policy=name,
        seed=seed,
        handover_rate=sum(int(info["handed_over"].sum()) for info in infos) / max(len(rates_bps), 1),
        decision_ms=1e3 * decision_s / len(infos),
        regret_by_slot=[info["regret"] for info in infos],
        rate_percentiles_bps=np.percentile(rates_bps if len(rates_bps) else 0, RATE_PERCENTILES).tolist(),
        solver_warnings=unconverged,
        **{key: np.mean([info[key] for info in infos]).item() for key in ("utility", "bound", "regret")},
        **{
            key: np.mean([getattr(info["settlement"], key) for info in infos], axis=0).tolist()
            for key in SETTLED
        },
    )
