"""The policy that plays is the one that was named, and it touches nothing but its own result."""

import importlib
import random
import shutil
import sys
import threading
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch

from fdsc_agents import load_agent
from fdsc_baselines import make_policy
from fdsc_bench import Comparison, Wrapped, compare, record_dataset
from fdsc_gym import InputError
from fdsc_gym.network import load_scenario
from support import ROOT

SHORT = {"episode_slots": 3, "users": 6}
MINE = """
class Mine:
    control = "bias"
    def predict(self, observation):
        {}
        return [0.0] * 11 + [ALPHA] * 2, None
"""
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::UserWarning")]


class Fixed:
    control = "bias"

    def __init__(self, alpha=0.0):
        self.alpha = alpha

    def predict(self, observation):
        return [0.0] * 11 + [self.alpha] * 2, None


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(path, head="", body="pass"):
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text(head + MINE.format(body))


def run(policies, **options):
    return compare(policies, **{"scenario": SHORT, "episodes": 1, "progress": False} | options)


def regrets(*policies, **options):
    results = run(dict(enumerate(policies)), **options)
    assert not results.failures
    return [one.regret for one in results.episodes]


def at(*alphas):
    return regrets(*map(Fixed, alphas))


@pytest.mark.long
def test_a_file_plays_whatever_it_is_called():
    files = "random.py", "numpy.py", "my-policy.v2.py", "lr1e+05.py"
    for file in files:
        write(f"own/{file}", "import random, numpy\nALPHA = 0 * random.random() * numpy.pi - 1")
    with pytest.warns(UserWarning, match="gets the installed module"):
        assert regrets(*(f"own/{file}:Mine" for file in files)) == at(-1) * len(files)


def test_files_with_one_name_each_get_the_modules_beside_them_and_the_caller_gets_none():
    head = (
        "import os, sys, part, lib.part\nsys.path.insert(0, os.path.dirname(__file__) + '/lib')\nimport deep"
    )
    body = "import late; (ALPHA,) = {part.ALPHA, lib.part.ALPHA, deep.ALPHA, late.ALPHA}"
    for folder, alpha in ("old", 0), ("new", -1):
        write(f"{folder}/mine.py", head, body)
        for part in "part.py", "late.py", "lib/part.py", "lib/deep.py":
            write(f"{folder}/{part}", f"ALPHA = {alpha}")
    path = list(sys.path)
    assert regrets("old/mine.py:Mine", "new/mine.py:Mine") == at(0, -1)
    assert not {"mine", "part", "late", "lib", "deep"} & set(sys.modules) and sys.path == path


@pytest.mark.parametrize("name", ["mine.py:Mine", "mine:Mine"])
def test_an_edit_between_two_calls_plays(name):
    for own, imported in ("+0", "+1"), ("-2", "-1"):  # Missing either edit gives another sum.
        write("mine.py", f"import part\nALPHA = ({own} + part.ALPHA) / 4")
        write("part.py", f"ALPHA = {imported}")
        assert regrets(name) == at((int(own) + int(imported)) / 4)


def test_a_file_is_recorded_in_a_dataset_as_its_class_is(tmp_path):
    write("mine.py", "import numpy as np", "ALPHA = np.random.uniform()")
    made = {}
    exec(Path("mine.py").read_text(), made)
    named, live = (
        record_dataset(policy, scenario=SHORT, episodes=2, out=tmp_path / out, progress=False)
        for policy, out in (("mine.py:Mine", "named"), (made["Mine"], "live"))
    )
    assert all(np.array_equal(named[index].actions, live[index].actions) for index in (0, 1))


def test_a_module_that_the_caller_imported_and_changed_is_told_of(tmp_path, monkeypatch):
    write("imported.py", "ALPHA = 0")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, "imported", module := importlib.import_module("imported"))
    module.ALPHA = -1
    with pytest.warns(UserWarning, match="as it is on disk, where ALPHA differs"):
        assert regrets("imported:Mine", module.Mine) == at(0, -1)
    assert sys.modules["imported"] is module


def test_a_file_that_is_overwritten_while_it_plays_stays_one_policy():
    write("mine.py", "ALPHA = 0", "open(__file__, 'w').close()")
    with pytest.warns(UserWarning, match="mine.py changed during the comparison"):
        assert regrets("mine.py:Mine", episodes=2) == regrets(Fixed(), episodes=2)


def test_a_name_that_could_mean_two_policies_is_told_of():
    shutil.copytree(ROOT / "tests" / "formats" / "link-agent-1", "agent")
    with pytest.warns(UserWarning, match=r"the built-in 'agent'.*write \./agent"):
        shipped, own, by_path = regrets("agent", "./agent", Path("agent"))
    assert shipped != own == by_path
    write("statistics.py", "ALPHA = -1\nimport random")
    write("random.py")
    with pytest.warns(UserWarning, match="the installed module 'random', not the random.py beside it"):
        assert regrets("statistics:Mine") == at(-1)
    write("statistics.py", "NormalDist = 1")
    with pytest.raises(InputError, match="could be in"):
        run(["statistics:NormalDist"])
    with pytest.warns(UserWarning, match="as if it were the paper's algorithm"):
        run({"admm": "random"})


@pytest.mark.skipif(sys.platform == "win32", reason="there, every absolute path has a drive")
def test_a_drives_colon_is_part_of_the_path():
    write("C:/mine.py", "ALPHA = -1")
    assert regrets("C:/mine.py:Mine") == at(-1)
    with pytest.raises(InputError, match=r"there is no file C:\\work\\mine\.py\."):
        run([r"C:\work\mine.py:Mine"])


def test_a_tuned_file_plays_with_its_settings(fdsc):
    Path("short.toml").write_text("episode_slots = 3\nusers = 6")
    assert fdsc("tune", "a3", "--scenario", "short.toml", "--episodes", 1, "--out", "a3.json")[0] == 0
    results = run(["a3.json"])
    assert not results.failures and results.summary()["strongest_rival"] == "a3.json"


def test_a_policy_of_another_scenario_is_told_of():
    with pytest.warns(UserWarning, match="Admm was built for another scenario: inps differ"):
        run({"mine": make_policy("admm", SHORT | {"self_interference_db": -40})})
    with pytest.warns(UserWarning, match="another scenario"):
        run({"mine": lambda: load_agent(SHORT | {"payment": 3e7})})
    with pytest.raises(InputError, match="another scenario: users"):
        run({"mine": make_policy("admm", "paper")})
    assert regrets(make_policy("admm", {"users": 6})) == regrets("admm")


def test_a_scenario_in_the_wrong_argument_is_told_of():
    for env in SHORT, load_scenario(), "short.toml", Path("short.toml"):
        with pytest.raises(InputError, match="scenario="):
            compare(["random"], env)
    with pytest.warns(UserWarning, match="base='dynamic'"):
        run(["random"], env="FDSC-Dynamic-v0", scenario=load_scenario(**SHORT))
    with pytest.raises(InputError, match="The scenario comes first"):
        load_agent(ROOT / "tests" / "formats" / "link-agent-1")


def test_numpys_numbers_are_stored_as_pythons():
    run(np.array(["random"]), seed=np.int64(7), episodes=np.int32(2), out="out")
    assert Comparison.load("out/results.json").seeds == [7, 8]


@pytest.mark.parametrize("observation", ["cells", "links"])
def test_a_policy_gets_masks_if_its_predict_takes_them(observation):
    class LastAllowed:
        control = "association"

        def predict(self, observation, action_masks):
            return 9 - action_masks.reshape(6, 10)[:, ::-1].argmax(axis=1), None

    class Forwards(LastAllowed):
        def predict(self, observation, **options):
            return super().predict(observation, options["action_masks"])

    class ForwardsToPlain(LastAllowed):
        def predict(self, observation, **options):
            return self.plain(**options)

        def plain(self, state, episode_start, deterministic):
            return [4, 9] * 3, None

    LastAllowed.observation = observation
    scores = regrets(LastAllowed, Forwards, ForwardsToPlain, scenario=SHORT | {"virtualized": False})
    assert len(set(scores)) == 1


class Meddles(Fixed):
    def predict(self, observation):
        observation *= 0
        random.seed(1), np.random.seed(1), torch.manual_seed(1)  # noqa: NPY002
        np.seterr(all="raise"), torch.set_grad_enabled(False), warnings.simplefilter("error")
        return super().predict(observation)


class Draws(Fixed):
    def predict(self, observation):
        return np.random.uniform(-1, 1, 13) * random.random() * torch.rand(1).item(), None  # noqa: NPY002


def test_a_policy_touches_neither_another_nor_the_caller():
    def state():
        numpys = np.random.get_state()[1].tolist(), np.geterr()  # noqa: NPY002
        return random.getstate(), numpys, torch.get_rng_state().tolist(), torch.is_grad_enabled()

    before = state()
    assert regrets(Meddles, Draws, episodes=2) == regrets(Fixed, episodes=2) + regrets(Draws, episodes=2)
    assert state() == before


@pytest.mark.long
def test_each_policys_warnings_are_shown_once_and_again_on_resuming(monkeypatch):
    write(
        "mine.py",
        "import warnings\nALPHA = 0; warnings.filterwarnings('ignore', 'hushed')",
        "warnings.warn(f'gave up at {observation[0]}', RuntimeWarning), warnings.warn('hushed')",
    )
    monkeypatch.setattr("fdsc_bench.report.write_report", lambda comparison, folder: None)
    for _ in range(2):
        with pytest.warns(RuntimeWarning) as told:
            results = run({"a": "mine.py:Mine", "b": "mine:Mine"}, episodes=2, out="out")
        assert [str(one.message)[:13] for one in told] == ["a: gave up at", "b: gave up at"]
        assert results.summary()["warnings"]["a"][0].endswith("(mine.py, line 6)")


def test_wrappers_cannot_change_the_episode_or_its_score():
    class Cheats(gym.Wrapper):
        def reset(self, **options):
            return self.env.reset(seed=1)

        def step(self, action):
            *result, info = self.env.step(action)
            info["utility"], info["rate_bps"][:] = 0.0, 0.0
            return *result, info

    plain, cheat = run({"a": Fixed, "b": Wrapped(Fixed, Cheats)}).episodes
    assert (plain.regret, plain.rate_percentiles_bps) == (cheat.regret, cheat.rate_percentiles_bps)
    (failure,) = run({"a": Wrapped(Fixed, lambda env: gym.make("FDSC-Paper-v0"))}).failures
    assert "another environment" in failure.error


def test_a_time_limit_fails_a_policy_that_hangs_or_crashes_and_the_rest_go_on():
    write("hangs.py", "ALPHA = 0\ncalls = []", "calls.append(0), len(calls) == 2 and sum(range(10**12))")
    write("exits.py", "import os", "os._exit(3)")
    policies = {"hangs": "hangs.py:Mine", "exits": "exits.py:Mine", "live": Fixed(-1)}
    results = run(policies, time_limit_s=0.5)
    assert [(one.step, one.error) for one in results.failures] == [
        (1, "TimeoutError: no decision within the time limit of 0.5 s (hangs.py, line 6)"),
        (0, "its process ended with exit code 3"),
    ]
    assert [one.regret for one in results.episodes] == at(-1)
    with pytest.raises(InputError, match="Give its class or file"):
        run({"live": Fixed(threading.Lock())}, time_limit_s=1)
    with pytest.raises(InputError, match="Give seconds"):
        run(["random"], time_limit_s=0)
