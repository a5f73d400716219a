"""The baselines' settings for each scenario of the suite.

`python -m fdsc_bench.suite.tuning FILE.json` finds them again, and goes on from what that file holds.
"""

import argparse
import functools
import json
import math
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from fdsc_baselines import make_policy
from fdsc_baselines.knobs import Knob
from fdsc_baselines.lookahead import Lookahead
from fdsc_baselines.outlook import TrafficTerms
from fdsc_baselines.registry import TUNABLE
from fdsc_baselines.tuning.trial import Trial
from fdsc_baselines.tuning.tuned import Tuned
from fdsc_bench.suite.effort import WHILE_SEARCHING, checking_seeds, effort_for, same_as, tuning_scenario
from fdsc_bench.suite.tasks import SUITES, Task, chosen_tasks, folder_of, suite_of
from fdsc_bench.tuning import check_request, in_words, search
from fdsc_gym import __version__, seeds
from fdsc_gym.common.errors import InputError
from fdsc_gym.common.files import read_json, write_text
from fdsc_gym.common.models import check_format
from fdsc_gym.network.description import described

_FORMAT_WITH_REGRETS, _FORMAT_WITH_LOSSES = 2, 3

Settings = dict[str, float]


def shipped_settings(task: Task) -> dict[str, Tuned]:
    """The settings of each baseline that has been tuned for this scenario."""
    stored = _load(folder_of(task.version) / "tuned.json").get(task.name, {})
    sources = {name: same_as(task, name) for name in (*stored, *SUITES[task.version].baselines)}
    return {name: _as_tuned(task, name, stored[own]) for name, own in sources.items() if own in stored}


def tune_suite(path: Path, tasks: Iterable[Task], policies: Iterable[str] | None = None) -> None:
    """Tune each baseline that the file lacks for a scenario, and save after each one.

    Several processes can fill the same file, if each has other scenarios or policies.
    """
    names = None if policies is None else list(policies)
    for name in names or ():
        check_request(name, 1)
    for task in tasks:
        tuner = _Tuner(path, task)
        for name in SUITES[task.version].baselines if names is None else names:
            tuner.settings_of(same_as(task, name))


class _Tuner:
    """Fills in one scenario's part of the file."""

    def __init__(self, path: Path, task: Task) -> None:
        self._path, self._task, self._scenario = path, task, tuning_scenario(task)
        self._searched: dict[str, Settings] = {}

    def settings_of(self, policy: str) -> Settings:
        """Those in the file, where they are first put if they are missing."""
        if not (record := self._stored().get(self._task.name, {}).get(policy)):
            searched = effort_for(self._task, policy).searched_as or policy
            if searched not in self._searched:
                self._searched[searched] = self._search(searched)
            record = self._checked(policy, self._searched[searched])
            found = self._stored()  # Another process may have added to it during the search.
            found.setdefault(self._task.name, {})[policy] = record
            write_text(self._path, _text(found))
            print(f"In {self._task.name}, {in_words(_as_tuned(self._task, policy, record))}", flush=True)
        return dict(record["settings"])

    def _stored(self) -> dict[str, Any]:
        return _load(self._path) if self._path.exists() else {}

    def _search(self, policy: str) -> Settings:
        effort, scenario = effort_for(self._task, policy), self._scenario
        defaults = TUNABLE[policy](scenario).tuned_settings
        taken = self.settings_of(effort.starts_from) if effort.starts_from else {}
        start = {key: taken.get(key, default) for key, default in defaults.items()}
        knobs = {
            key: knob for key, knob in _knobs_in_order(policy) if key not in taken and knob.matters(scenario)
        }
        trial, tried = Trial(scenario, seeds.TRAINING[: effort.episodes]), list[Settings]()

        @functools.cache
        def score(**settings: float) -> float:
            if len(tried) >= effort.candidates:
                return math.inf
            tried.append(settings)
            quick = {key: WHILE_SEARCHING.get(key, value) for key, value in settings.items()}
            return float(trial.scores(make_policy(policy, scenario, **quick)).mean())

        score(**start)
        return search(score, knobs, start, strides=effort.strides)

    def _checked(self, policy: str, found: Settings) -> dict[str, Any]:
        """A search may overfit its few episodes, so its result must beat the defaults on others."""
        defaults, others = TUNABLE[policy](self._scenario).tuned_settings, checking_seeds(self._task)
        trial, key = Trial(self._scenario, others), SUITES[self._task.version].figure

        def figures(settings: Settings) -> dict[str, float]:
            player = make_policy(policy, self._scenario, **settings)
            if key == "regret":
                return {"regret": round(float(trial.regrets(player).mean()), 6)}
            losses = trial.losses(player)
            return {"loss": round(float(losses.loss.mean()), 6), "late_share": round(losses.late_share, 6)}

        by_default = figures(defaults)
        own = by_default if found == defaults else figures(found)
        return {
            **(
                {"settings": found, **own}
                if own[key] < by_default[key]
                else {"settings": defaults, **by_default}
            ),
            "default_settings": defaults,
            **{f"default_{name}": value for name, value in by_default.items()},
            "seeds": others,
            "version": __version__,
        }


def _knobs_in_order(policy: str) -> list[tuple[str, Knob]]:
    """A search may end early, so the most important come first: a policy's own, then those for traffic."""
    knobs = TUNABLE[policy].knobs.items()
    return sorted(knobs, key=lambda pair: (pair[0] in Lookahead.knobs, pair[0] not in TrafficTerms._fields))


def _as_tuned(task: Task, policy: str, record: dict[str, Any]) -> Tuned:
    scenario = described(tuning_scenario(task))
    return Tuned(format=3 if "loss" in record else 2, policy=policy, scenario=scenario, **record)


def _load(path: Path) -> dict[str, Any]:
    content = read_json(path)
    check_format(content, _FORMAT_WITH_LOSSES, str(path))
    if not isinstance(content, dict) or not content.keys() >= {"format", "scenarios"}:
        raise InputError(f"{path} holds no settings for the suite. Give a file that does, or a new one.")
    scenarios = dict(content["scenarios"])
    if content["format"] == 1:  # Its settings for these two are for another filter, and so are found anew.
        for policies in scenarios.values():
            del policies["lookahead"], policies["admm-aware"]
    return scenarios


def _text(found: dict[str, Any]) -> str:
    """JSON with one line for each policy."""

    def block(policies: dict[str, Any]) -> str:
        return ",\n".join(f'  "{name}": {json.dumps(record)}' for name, record in policies.items())

    has_losses = any("loss" in record for policies in found.values() for record in policies.values())
    version = _FORMAT_WITH_LOSSES if has_losses else _FORMAT_WITH_REGRETS
    blocks = ",\n".join(f' "{task}": {{\n{block(policies)}\n }}' for task, policies in found.items())
    return f'{{"format": {version}, "scenarios": {{\n{blocks}\n}}}}\n'


def main(arguments: list[str] | None = None) -> None:
    """The command line of this module."""
    parser = argparse.ArgumentParser(description="Tune the suite's baselines for each of its scenarios.")
    parser.add_argument("file", type=Path, help="the JSON file to fill; what it already holds is kept")
    parser.add_argument("--version", type=int, default=1, help="of the suite (default: 1)")
    for option in "--scenarios", "--policies":
        parser.add_argument(option, type=lambda text: text.split(","), metavar="A,B", help="only these")
    given = parser.parse_args(arguments)
    try:
        tune_suite(given.file, chosen_tasks(suite_of(given.version), given.scenarios), given.policies)
    except InputError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
