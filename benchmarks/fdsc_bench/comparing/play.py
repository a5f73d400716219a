"""Playing one policy through one episode, and what is kept of it."""

import contextlib
import copy
import functools
import json
import math
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from fdsc_bench.comparing.engineering import (
    CELL_FIGURES,
    DAY_SERIES,
    ENGINEERING_FIGURES,
    engineering_figures,
)
from fdsc_bench.comparing.entrants import Entrant, child
from fdsc_bench.comparing.entrants.player import Guard, describe_error
from fdsc_bench.comparing.entrants.process_state import process_kept, seed_globals
from fdsc_bench.comparing.metrics import Metrics, measured
from fdsc_bench.comparing.objective import Objective
from fdsc_bench.comparing.waiting import TRAFFIC_FIGURES, traffic_figures
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.models import Frozen
from fdsc_gym.envs import FdscEnv
from fdsc_gym.envs.backstage import CellUse, cell_use_of
from fdsc_gym.envs.extra_info import KEYS_OF_EXTRA_INFO
from fdsc_gym.network import Scenario
from fdsc_gym.network.description import has_own_code
from fdsc_gym.slot.file import load_slot, slot_data

_TRACE_FORMAT = 1
_FIRST_FORMAT_WITH_ACTIVITY = 3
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
# These take a low rate for poor service. A user with a buffer may just have nothing to receive.
FULL_BUFFER_FIGURES = ("fairness", "below_required_share")
TRAFFIC_COLUMNS = (*TRAFFIC_FIGURES, *(f"mvno_{key}" for key in TRAFFIC_FIGURES))
_WITH_REGRET = (
    "bound",
    "regret",
    "regret_by_slot",
    *FULL_BUFFER_FIGURES,
    "rate_p5_bps",
    "rate_percentiles_bps",
)
_WITH_LOSS = ("loss", "loss_by_slot")
_WITH_BUFFERS = (*TRAFFIC_COLUMNS, "backlog_bits_by_slot", "file_rate_percentiles_bps")
# A policy first plays one slot in each process, which keeps compiling and importing out of its decision time.
_warmed_up: set[str] = set()


class Played(Frozen):
    """One policy's episode. docs/results.md describes the figures.

    It has either a bound and a regret, or a loss. A figure that does not apply is None, and is not stored.
    """

    later_keys: ClassVar[tuple[str, ...]] = (
        *("metrics", "objective", *_WITH_REGRET, *_WITH_LOSS, *_WITH_BUFFERS),
        *(*ENGINEERING_FIGURES, *CELL_FIGURES, *DAY_SERIES),
    )

    policy: str
    seed: int
    utility: float
    bound: float | None = None
    regret: float | None = None
    loss: float | None = None
    objective: float | None = None  # the user's own
    handover_rate: float  # handovers per user who is present
    decision_ms: float
    small_cell_share: float
    fairness: float | None = None
    rate_p5_bps: float | None = None
    below_required_share: float | None = None
    utilization: float
    mvno_utility: list[float]
    inp_utility: list[float]
    bill: list[list[float]]
    regret_by_slot: list[float] | None = None
    loss_by_slot: list[float] | None = None
    rate_percentiles_bps: list[float] | None = None
    solver_warnings: int
    metrics: dict[str, float] = Field(default_factory=dict)  # the user's own
    late_share: float | None = None
    file_rate_bps: float | None = None
    file_rate_p5_bps: float | None = None
    delay_s: float | None = None
    mvno_late_share: list[float | None] | None = None
    mvno_file_rate_bps: list[float | None] | None = None
    mvno_file_rate_p5_bps: list[float | None] | None = None
    mvno_delay_s: list[float | None] | None = None
    backlog_bits_by_slot: list[float] | None = None
    file_rate_percentiles_bps: list[float] | None = None
    # Episodes that were stored in format 1 have none of the following.
    throughput_bps: float | None = None
    mean_rate_bps: float | None = None
    inp_throughput_bps: list[float] | None = None
    mvno_below_required_share: list[float | None] | None = None
    cell_users: list[float] | None = None
    cell_load_bps: list[float] | None = None
    cell_utilization: list[float] | None = None
    cell_backhaul_bps: list[float] | None = None
    cell_backhaul_share: list[float] | None = None
    cell_feeding_share: list[float] | None = None
    power_w: float | None = None
    bits_per_joule: float | None = None
    awake_share: float | None = None
    inp_power_w: list[float] | None = None
    inp_bits_per_joule: list[float | None] | None = None
    inp_awake_share: list[float] | None = None
    cell_power_w: list[float] | None = None
    cell_awake_share: list[float] | None = None
    loss_from_rates: float | None = None
    loss_from_lateness: float | None = None
    loss_from_access: float | None = None
    loss_from_backhaul: float | None = None
    loss_from_energy: float | None = None
    hour_by_slot: list[float] | None = None
    offered_bps_by_slot: list[float] | None = None
    throughput_bps_by_slot: list[float] | None = None
    power_w_by_slot: list[float] | None = None
    awake_share_by_slot: list[float] | None = None

    @model_validator(mode="after")
    def _can_be_ranked(self) -> Self:
        for key in _WITH_REGRET if self.loss is None else _WITH_LOSS:
            if getattr(self, key) is None:
                raise ValueError(f"{key!r} is missing. Add it.")
        return self

    @property
    def score(self) -> float:
        """Its regret or its loss. Lower is better."""
        return self.loss or self.regret or 0.0


class Failed(Frozen):
    """An episode that a policy could not finish."""

    policy: str
    seed: int
    step: int
    error: str


class Ending(NamedTuple):
    """An episode's result, and what else is kept of it."""

    result: Played | Failed
    trace: str = ""  # a JSON line for each step
    warnings: tuple[str, ...] = ()
    files: tuple[tuple[str, str | None], ...] = ()  # each of the user's that the policy read, and its digest
    utility_by_slot: tuple[float, ...] = ()


class Rules(NamedTuple):
    """What all episodes of a comparison have in common."""

    scenario: Scenario
    metrics: Metrics
    limit_s: float | None = None  # for each decision
    shared_child: str = ""  # the key of the process in which policies without one keep the time limit
    objective: Objective | None = None
    wrapped: tuple[str, ...] = ()  # the policies with wrappers, whose infos may have keys that others lack


def play_episode(rules: Rules, name: str, entrant: Entrant, seed: int, trace_as: int | None = None) -> Ending:
    """Play the episode with this seed. It is traced if `trace_as` gives its number.

    Its bound and regret are left at 0 for `SlotBounds` to fill in. But the user's own channel or mobility
    model might not give the same episode twice, so with one they are computed here.
    A scenario that is ranked by loss has neither.
    """
    extra_info = ["settlement", *(rules.objective.extra_info if rules.objective else ())]
    if has_own_code(rules.scenario) and not rules.scenario.is_live:
        extra_info.append("bound")
    in_child = entrant.needs_child or bool(rules.limit_s)
    # What a wrapper adds to `info` may be of a class that only the child process can import.
    keep = (_plain_copy if in_child else copy.deepcopy) if rules.metrics or rules.objective else None
    arguments = rules.scenario, name, seed, trace_as, tuple(dict.fromkeys(extra_info)), keep
    if in_child:
        guard = functools.partial(child.decision, rules.limit_s)
        try:
            ending, infos, added = entrant.in_child(_play_here, *arguments, guard, shared=rules.shared_child)
        except child.ChildEndedError as error:
            return Ending(Failed(policy=name, seed=seed, step=error.step, error=str(error)))
    else:
        ending, infos, added = _play_here(entrant, *arguments, contextlib.nullcontext)
    if not infos:
        return ending
    with process_kept():  # The metrics stay with the caller, so they need not be able to travel.
        seed_globals(seed, 2)
        values = []
        try:  # It does not see what wrappers added, so no policy can alter its own objective.
            for step, info in enumerate(infos):
                values += [rules.objective(info, step)] if rules.objective else []
        except InputError as error:  # One policy may leave a user unserved, whose rate has no logarithm.
            return ending._replace(result=Failed(policy=name, seed=seed, step=len(values), error=str(error)))
        widened = [added.get(step, {}) | info for step, info in enumerate(infos)]
        means, causes = measured(rules.metrics, widened, may_lack_keys=bool(rules.wrapped))
    figures = {"metrics": means, "objective": math.fsum(values) / len(values) if values else None}
    told = [f"UserWarning: {cause}" for cause in causes if name in rules.wrapped]
    return ending._replace(
        result=ending.result.model_copy(update=figures), warnings=(*ending.warnings, *told)
    )


def _play_here(
    entrant: Entrant,
    scenario: Scenario,
    name: str,
    seed: int,
    trace_as: int | None,
    extra_info: tuple[str, ...],
    keep: Callable[[Any], Any] | None,
    guard: Guard,
) -> tuple[Ending, list[dict[str, Any]], dict[int, dict[str, Any]]]:
    """With `keep`, it returns the infos too, and by step what `keep` makes of wrappers' own keys."""
    added: dict[int, dict[str, Any]] = {}
    infos: list[dict[str, Any]] = []
    rewards: list[float] = []
    uses: list[CellUse] = []
    lines: list[str] = []
    hidden = {key for extra in extra_info for key in KEYS_OF_EXTRA_INFO[extra]}

    def step(env: FdscEnv, action: Any) -> tuple[Any, ...]:
        """Keep each slot's `info`. The policy and its wrappers get a copy, so they cannot alter the score."""
        slot = None if trace_as is None else env.slot_data()
        observation, reward, *ends, info = env.step(action)
        if slot is not None:
            head = {"episode": trace_as, "step": len(infos), "slot": slot}
            lines.append(_trace_line(scenario, head, float(reward), info))
        infos.append(info)
        uses.append(cell_use_of(env))
        rewards.append(float(reward))
        shown = {key: _copied(value) for key, value in info.items() if key not in hidden}
        return observation, reward, *ends, shown

    def note_added(info: Any) -> None:
        if keep and isinstance(info, Mapping):
            own = added[len(infos) - 1] = {}
            for key in (key for key in info if isinstance(key, str) and key not in infos[-1]):
                with contextlib.suppress(Exception):  # A value that cannot be kept is left out.
                    own[key] = keep(info[key])

    if entrant.is_stateless and entrant.made_from not in _warmed_up:
        _warmed_up.add(entrant.made_from)
        with entrant.turn(scenario, seed) as turn, contextlib.suppress(Exception):
            turn.play(1, FdscEnv.step)
    failure = ""
    with entrant.turn(scenario, seed) as turn:
        try:
            decision_s = turn.play(scenario.episode_slots, step, guard, note_added, extra_info=extra_info)
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # A user's policy may raise anything; the other episodes are kept.
            failure = describe_error(error)
    noted = tuple(turn.caught.texts), tuple(turn.files.items())
    if failure:
        return Ending(Failed(policy=name, seed=seed, step=len(infos), error=failure), "", *noted), [], {}
    played = Played(
        policy=name,
        seed=seed,
        decision_ms=1e3 * decision_s / len(infos),
        solver_warnings=turn.caught.unconverged,
        **_figures(scenario, infos, rewards) | engineering_figures(scenario, infos, uses),
    )
    ending = Ending(played, "".join(lines), *noted, tuple(info["utility"] for info in infos))
    return ending, infos if keep else [], added


def _plain_copy(value: Any) -> Any:
    """A copy of numbers, texts and arrays, and of lists and dicts of them. Anything else is a `TypeError`."""
    if isinstance(value, Mapping):
        return {_plain_copy(key): _plain_copy(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain_copy(item) for item in value]
    if (array := np.array(value)).dtype == object and value is not None:
        raise TypeError(f"{type(value).__name__} is no plain data.")
    return array if array.ndim else array.item()


def _copied(value: Any) -> Any:
    return value.copy() if isinstance(value, np.ndarray) else value


def _trace_line(scenario: Scenario, head: dict[str, Any], reward: float, info: dict[str, Any]) -> str:
    def per_user(*keys: str) -> dict[str, Any]:
        return {key: info[key][info["present"]].tolist() for key in keys}

    line = {"format": _TRACE_FORMAT} | head | per_user("cell", "share", "lost")
    line |= {"alpha": info["alpha"].tolist(), "utility": info["utility"]}
    if scenario.is_live:
        line |= per_user("arrived_bits", "sent_bits", "late_bits") | {"reward": reward}
    if scenario.interference == "load":  # The slot was scored at this step's activity, not at the last one's.
        for index, inp in enumerate(head["slot"]["inps"]):
            inp["activity"] = info["activity"][scenario.market.cells["inp"] == index].tolist()
        if head["slot"]["format"] < _FIRST_FORMAT_WITH_ACTIVITY:
            line["slot"] = slot_data(load_slot(head["slot"]))
    return json.dumps(line) + "\n"


def _figures(scenario: Scenario, infos: list[dict[str, Any]], rewards: list[float]) -> dict[str, Any]:
    def mean(key: str) -> float:
        return float(np.mean([info.get(key, 0.0) for info in infos]))

    rates_bps = np.concatenate([info["rate_bps"][info["present"]] for info in infos])
    figures: dict[str, Any] = {
        key: np.mean([getattr(info["settlement"], key) for info in infos], axis=0).tolist()
        for key in SETTLED
        if not (scenario.has_buffers and key in FULL_BUFFER_FIGURES)
    }
    figures["utility"] = mean("utility")
    figures["handover_rate"] = sum(int(info["handed_over"].sum()) for info in infos) / max(len(rates_bps), 1)
    if scenario.is_live:
        figures |= {"loss": -float(np.mean(rewards)), "loss_by_slot": [-reward for reward in rewards]}
    else:
        figures |= {"bound": mean("bound"), "regret": mean("regret")}
        figures["regret_by_slot"] = [info.get("regret", 0.0) for info in infos]
    if scenario.has_buffers:
        return figures | traffic_figures(scenario, infos, RATE_PERCENTILES)
    percentiles_bps = np.percentile(rates_bps if len(rates_bps) else 0, RATE_PERCENTILES)
    return figures | {"rate_percentiles_bps": percentiles_bps.tolist()}
