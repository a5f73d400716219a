import hashlib
import io
import json

import numpy as np
import pytest

from fdsc_bench.comparing.provenance import scenario_and_base
from fdsc_bench.suite.street_map import street_map
from fdsc_bench.suite.tasks import LIVE_TASKS, SUITES, TASKS
from fdsc_gym import ENV_IDS
from fdsc_gym.network.description import described
from fdsc_gym.network.sampler import beyond_sampler


def test_version_1_keeps_its_scenarios():
    """If this fails on purpose, the changed suite needs a new version."""
    text = json.dumps([(task.episodes, described(task.scenario)) for task in TASKS.values()], sort_keys=True)
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == "49be8f9ffa989e82"
    assert {task.env for task in TASKS.values()} == set(ENV_IDS[:4])
    assert all(task.scenario.name == name for name, task in TASKS.items())


def test_version_2_keeps_its_scenarios():
    tasks = LIVE_TASKS.values()
    text = json.dumps([(task.episodes, described(task.scenario)) for task in tasks], sort_keys=True)
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == "a65fcca5305f52f3"
    assert {task.env for task in tasks} == set(ENV_IDS[4:6])
    assert all(task.scenario.name == name for name, task in LIVE_TASKS.items())
    assert not any(scenario_and_base(task.env, task.scenario)[1] for task in tasks)
    # A user with a full buffer could make a loss negative, and its ratio meaningless.
    assert all(table.is_finite for task in tasks for table in task.scenario.mvno_traffic)


@pytest.mark.parametrize("version, count", [(1, 5), (2, 3)])
def test_those_outside_the_sampler_are_marked(version, count):
    tasks = SUITES[version].tasks
    marked = {name for name, task in tasks.items() if task.is_outside}
    assert marked == {name for name, task in tasks.items() if beyond_sampler(task.scenario, version)}
    assert len(marked) == count


def test_the_street_map_can_be_made_again():
    scenario = TASKS["street-map"].scenario
    shipped = np.load(io.BytesIO(scenario.channel.map.radio_map.content))
    for name, array in street_map(scenario).items():
        np.testing.assert_allclose(shipped[name], array, rtol=1e-6)
