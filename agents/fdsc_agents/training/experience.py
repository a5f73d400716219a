"""Playing the shipped agent in training, and crediting its choices on the true slot, which it never sees."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fdsc_agents.foresight.agent import Plan, action_of, control_for, plan_for
from fdsc_agents.foresight.features import USABLE, ForesightFeatures, SlotView
from fdsc_agents.training.credit import WORST_NATS, credit_choices
from fdsc_agents.training.episodes import Episodes
from fdsc_baselines.lookahead import after_handovers
from fdsc_gym.common.arrays import Floats, Ints
from fdsc_gym.envs import FdscEnv
from fdsc_gym.envs.backstage import truth_of
from fdsc_gym.slot.relaxation import link_lags
from fdsc_gym.slot.scheduler import HELD_ALPHA_RANGE, alpha_limits

Rows = dict[str, Any]  # arrays with a row per user
_LEAST_SCALE_NATS = 0.02
# A credit assumes that the other users stay put, although in time some would make room. The relaxation's
# prices assume that all of them do. A credit is moved this far from the first figure towards the second.
_ROOM_MADE = 0.3


class Collector:
    """Plays one episode after another, and collects transitions for the replay buffer.

    Crediting a user costs a schedule for each of its choices, so only `watched` users are credited at a time.
    """

    _env: FdscEnv
    _observation: Any
    _features: ForesightFeatures
    _waiting: Rows | None

    def __init__(self, episodes: Episodes, watched: int) -> None:
        self._episodes, self._watched = episodes, watched
        self._begin()

    def play(self, layers: Mapping[str, Any]) -> Rows | None:
        """Play a slot. Returns the transitions from the slot before to this one."""
        view, plan = self._features(self._observation), None
        before, self._waiting, transitions = self._waiting, None, None
        if len(view.seat):
            plan = plan_for(view, layers, self._features.loss)
            self._waiting = self._credited(view, plan)
            transitions = before and self._joined(before, self._waiting)
        self._observation, _, _, is_over, _ = self._env.step(
            action_of(self._env.scenario, self._observation, view, plan)
        )
        if is_over:
            self._begin()
        return transitions

    def _begin(self) -> None:
        scenario, episode = self._episodes.draw()
        control, schedule = control_for(scenario)
        self._env = FdscEnv(scenario, control=control, schedule=schedule)
        self._observation, _ = self._env.reset(seed=episode)
        self._features = ForesightFeatures(self._env.scenario, self._observation)
        self._seat_rank = self._episodes.rng.permutation(self._env.scenario.seats)
        self._waiting = None
        self._missed_nats: list[float] = []

    def _credited(self, view: SlotView, plan: Plan) -> Rows:
        """What each choice of the watched users was believed to gain, before θ, and what it really would."""
        users: Ints = np.argsort(self._seat_rank[view.seat])[: self._watched]
        tried = np.repeat(plan.cell[:, None], view.shortlist.shape[1], axis=1)
        tried[users] = view.shortlist[users]
        true_problem = after_handovers(truth_of(self._env).slot.problem, self._features.loss[view.last_cell])
        # With buffers, a choice is credited for the priorities and the traffic that the plan was made for.
        true_problem = true_problem._replace(payment=view.problem.payment, demand_bps=view.problem.demand_bps)
        limits = alpha_limits(true_problem, view.held_alpha, HELD_ALPHA_RANGE)
        believed, slope = (part[users] for part in credit_choices(plan.problem, plan.cell, tried, limits))
        earned = credit_choices(true_problem, plan.cell, tried, limits)[0][users]
        features, payment = view.features[users], view.problem.payment
        relief = _ROOM_MADE * np.clip(_gains_at_prices(view, plan)[users] - believed, 0.0, -WORST_NATS)

        # A scenario counts by the part of its own regret that is won, so its users' misses set the scale.
        weight = payment[users] / payment.mean()
        handover = slope * self._features.handover_nats(view.last_cell[users, None], view.shortlist[users])
        unhindered = np.where(features[..., USABLE], earned - handover, 0.0)
        self._missed_nats.append(float(np.mean(weight * np.clip(unhindered.max(axis=1), 0.0, -WORST_NATS))))
        return {
            "seat": view.seat[users],
            "cell": view.shortlist[users],
            "features": features,
            "believed": believed + relief - slope * plan.theta[users],
            "slope": slope,
            "handover": handover,
            "earned": earned + relief,
            "weight": weight / (_LEAST_SCALE_NATS + np.mean(self._missed_nats)),
        }

    def _joined(self, before: Rows, now: Rows) -> Rows:
        """The users who were watched in both slots. `move` is [user, choice before, choice now], in nats."""
        _, earlier, later = np.intersect1d(before["seat"], now["seat"], return_indices=True)
        move_nats = self._features.handover_nats(before["cell"][earlier, :, None], now["cell"][later, None])
        transitions = {key: values[earlier] for key, values in before.items() if key not in ("seat", "cell")}
        transitions |= {f"next_{key}": now[key][later] for key in ("features", "believed")}
        return transitions | {"move": now["slope"][later, None] * move_nats}


def _gains_at_prices(view: SlotView, plan: Plan) -> Floats:
    """[user, choice]: each link's net value less that of the chosen one, per payment."""
    lag_nats = np.minimum(link_lags(plan.problem, plan.relaxed) / view.problem.payment[:, None], 1e3)
    user = np.arange(len(lag_nats))[:, None]
    return lag_nats[user, plan.cell[:, None]] - lag_nats[user, view.shortlist]
