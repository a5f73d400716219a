"""Tuning the baselines of a comparison before it plays, so that they are fair under any objective."""

import contextlib
import sys
from collections.abc import Collection

from fdsc_baselines import make_policy
from fdsc_baselines.tuning.trial import Trial
from fdsc_bench import tuning
from fdsc_bench.cluster.workers import Workers
from fdsc_bench.comparing.objective import Objective
from fdsc_bench.ledger import Ledger
from fdsc_gym import seeds
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.models import Frozen
from fdsc_gym.common.plain import whole_number
from fdsc_gym.network import Scenario
from fdsc_gym.network.description import has_own_code

EPISODES = 4  # fewer than `fdsc tune` plays, since a comparison tunes several baselines


class _Chosen(Frozen):
    settings: dict[str, float]


def checked_episodes(given: int | None, has_objective: bool) -> int:
    """The number of training episodes for the search. With 0, the baselines keep their defaults."""
    if given is None:
        return EPISODES if has_objective else 0
    if (episodes := whole_number(given, "tune_episodes", 0)) > (most := len(seeds.TRAINING) // 2):
        raise InputError(f"tune_episodes is {episodes:,}. Give at most {most:,}, half of the training seeds.")
    return episodes


def best_settings(
    names: Collection[str],
    scenario: Scenario,
    episodes: int,
    objective: Objective | None,
    workers: Workers,
    ledger: Ledger,
    progress: bool,
) -> dict[str, dict[str, float]]:
    """Each of these policies' settings. The ledger keeps them, so that a rerun need not search again."""
    # Nothing tells whether a live function or model is still what it was.
    is_lasting = not has_own_code(scenario) and (objective is None or objective.fingerprint is not None)
    found = {name: kept for name in names if is_lasting and (kept := ledger.load_as(_Chosen, _key(name)))}
    has_bars = progress and not workers.uses_dask
    tasks = {name: (name, scenario, episodes, objective, has_bars) for name in names if name not in found}
    if tasks and progress:
        print(f"Tuning {', '.join(tasks)} first. To skip that, give --tune-episodes 0.", file=sys.stderr)
    with contextlib.closing(workers.run(_choose, tasks)) as finished:
        for name, chosen in finished:
            found[name] = chosen
            ledger.save(_key(name), chosen.model_dump())
    return {name: chosen.settings for name, chosen in found.items()}


def _choose(
    name: str, scenario: Scenario, episodes: int, objective: Objective | None, progress: bool
) -> _Chosen:
    """A search may overfit its few short episodes, so it must beat the defaults on as many whole ones."""
    found = tuning.tune(name, tuning.shortened(scenario), episodes, progress, objective=objective)
    if found.settings == found.default_settings:
        return _Chosen(settings=found.settings)
    extra_info = objective.extra_info if objective else ()
    trial = Trial(scenario, seeds.TRAINING[episodes : 2 * episodes], objective, extra_info)
    candidates = found.default_settings, found.settings
    scores = [trial.scores(make_policy(name, scenario, **settings)).mean() for settings in candidates]
    return _Chosen(settings=candidates[scores.index(min(scores))])


def _key(policy: str) -> str:
    return f"tuned.{policy}"
