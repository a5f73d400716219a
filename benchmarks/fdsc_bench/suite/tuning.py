"""The baselines' settings for each scenario of the suite.

`python -m fdsc_bench.suite.tuning FILE.json` finds them again, and goes on from what that file holds.
"""

import functools
import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from fdsc_baselines import make_policy
from fdsc_baselines.tuning.trial import Trial
from fdsc_baselines.tuning.tuned import Tuned
from fdsc_bench.suite.lineup import BASELINES
from fdsc_bench.suite.tasks import FOLDER, TASKS, Task
from fdsc_bench.tuning import in_words, shortened, tune
from fdsc_gym import __version__, seeds
from fdsc_gym.common.files import read_json, write_text
from fdsc_gym.common.models import check_format
from fdsc_gym.network import Scenario
from fdsc_gym.network.description import described

SHIPPED = FOLDER / "tuned.json"
_FORMAT = 2
_SEARCH_SHARE = 0.6  # training episodes for each one that the suite plays
# The two read the same filter and solve the same problem, and `lookahead` is far quicker to search with.
_SEARCHED_AS = {"admm-aware": "lookahead"}


def shipped_settings(task: Task) -> dict[str, Tuned]:
    """Each tunable policy's settings for this scenario."""
    stored = _load(SHIPPED).get(task.name, {})
    return {name: _as_tuned(name, stored[name], shortened(task.scenario)) for name in stored}


def tune_suite(path: Path, tasks: Iterable[Task] = TASKS.values()) -> None:
    """Tune each policy that the file lacks for a scenario, and save after each scenario."""
    found = _load(path) if path.exists() else {}
    for task in tasks:
        stored = found.get(task.name, {})
        if tuned := _tuned_for(task, [name for name in BASELINES if name not in stored]):
            new = {one.policy: one.model_dump(exclude={"format", "policy", "scenario"}) for one in tuned}
            found[task.name] = new | stored
            write_text(path, _text(found))
            print(task.name, *map(in_words, tuned), sep="\n", flush=True)


def _tuned_for(task: Task, names: list[str]) -> list[Tuned]:
    """A search may overfit its few episodes, so its result must beat the defaults on as many others."""
    if not names:
        return []
    scenario, episodes = shortened(task.scenario), round(_SEARCH_SHARE * task.episodes)
    searched = functools.cache(lambda name: tune(name, scenario, episodes, False))
    others = list(seeds.TRAINING[episodes : 2 * episodes])
    trial, tuned = Trial(scenario, others), []
    for name in names:
        found = searched(_SEARCHED_AS.get(name, name))
        candidates = [found.default_settings] + [found.settings] * (found.settings != found.default_settings)
        regrets = [float(trial.regrets(make_policy(name, scenario, **one)).mean()) for one in candidates]
        record = {
            "settings": candidates[regrets.index(min(regrets))],
            "regret": round(min(regrets), 6),
            "default_settings": found.default_settings,
            "default_regret": round(regrets[0], 6),
            "seeds": others,
            "version": __version__,
        }
        tuned.append(_as_tuned(name, record, scenario))
    return tuned


def _as_tuned(policy: str, record: dict[str, Any], scenario: Scenario) -> Tuned:
    return Tuned(policy=policy, scenario=described(scenario), **record)


def _load(path: Path) -> dict[str, Any]:
    content = read_json(path)
    check_format(content, _FORMAT, str(path))
    scenarios = dict(content["scenarios"])
    if content["format"] == 1:  # Its settings for these two are for another filter, and so are found anew.
        for policies in scenarios.values():
            del policies["lookahead"], policies["admm-aware"]
    return scenarios


def _text(found: dict[str, Any]) -> str:
    """JSON with one line for each policy."""

    def block(policies: dict[str, Any]) -> str:
        return ",\n".join(f'  "{name}": {json.dumps(record)}' for name, record in policies.items())

    blocks = ",\n".join(f' "{task}": {{\n{block(policies)}\n }}' for task, policies in found.items())
    return f'{{"format": {_FORMAT}, "scenarios": {{\n{blocks}\n}}}}\n'


if __name__ == "__main__":
    tune_suite(Path(sys.argv[1]))
