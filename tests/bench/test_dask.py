"""Sweeps and ADMM on real Dask processes, all on loopback."""

import contextlib
import json
import os
import socket
import subprocess
import sys
import threading
import time

import numpy as np
import psutil
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from fdsc_agents import make_vec_env
from fdsc_baselines import AdmmSettings, solve
from fdsc_baselines.admm.messages import RemoteProvider
from fdsc_bench import Comparison, compare
from fdsc_bench.cluster import inp_actors, workers
from fdsc_bench.cluster.workers import Workers
from fdsc_gym import InputError
from support import case, case_path
from tree_slots import known_tree

pytestmark = pytest.mark.slow

SHORT = {"episode_slots": 3, "users": 8}
POLICIES = ["admm", "fragile:Fragile", "fragile:Raises"]
FRAGILE = """
import os, time
from pathlib import Path
from fdsc_baselines.rules.heuristics import MaxRsrp

class Fragile(MaxRsrp):
    def act(self, observation, memory):
        print("chatter")
        if observation["step"][0] == 1:
            for fuse in sorted(Path().glob("fuse-*"))[:1]:
                try:
                    fuse.unlink()
                except FileNotFoundError:
                    break
                if fuse.name == "fuse-last":
                    os.kill(os.getppid(), 9)
                    time.sleep(1000)
        return super().act(observation, memory)

class Raises(MaxRsrp):
    def act(self, observation, memory):
        return super().act(observation, memory) if observation["step"][0] < 2 else 1 / 0
"""
WARNS_AND_DRAWS = """
import time, warnings
import numpy as np

class Mine:
    control = "bias"
    def predict(self, observation):
        warnings.warn("a fallback")
        return [*np.random.uniform(-1, 1, 11), ALPHA, ALPHA], None

class Hangs(Mine):
    def predict(self, observation):
        time.sleep(1000)
"""


class HandStarted:
    """`dask scheduler` and `dask worker` as a user starts them, in another folder than the user's."""

    def __init__(self, folder):
        self.folder, self.workers, contact = folder, [], folder / "scheduler.json"
        self.scheduler = self.start("scheduler", "--port", "0", "--scheduler-file", contact)
        while not (contact.exists() and contact.read_text().strip().endswith("}")):
            assert self.scheduler.poll() is None
            time.sleep(0.05)
        self.address = json.loads(contact.read_text())["address"]

    def start(self, *arguments):
        loopback = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        command = [sys.executable, "-m", "dask", *arguments, *loopback]
        return subprocess.Popen(command, cwd=self.folder, stderr=subprocess.DEVNULL)

    def with_two_workers(self):
        self.workers = [worker for worker in self.workers if worker.poll() is None]
        while len(self.workers) < 2:
            self.workers.append(self.start("worker", self.address, "--nthreads", "1", "--no-nanny"))
        with Workers(cluster=self.address).client() as client:
            client.wait_for_workers(2, timeout=300)
        return self.address


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    started = HandStarted(tmp_path_factory.mktemp("cluster"))
    yield started
    for process in [*started.workers, started.scheduler]:
        process.kill()
        process.wait()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "fragile.py").write_text(FRAGILE)
    (tmp_path / "short.toml").write_text("episode_slots = 3\nusers = 8\n")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    """`POLICIES` played without Dask, and the folder of their traces."""
    folder = tmp_path_factory.mktemp("undisturbed")
    (folder / "fragile.py").write_text(FRAGILE)
    with contextlib.chdir(folder):
        return compare(POLICIES, scenario=SHORT, episodes=4, trace="trace"), folder / "trace"


def untimed(comparison):
    return comparison.model_dump(exclude={"episodes": {"__all__": {"decision_ms"}}, "software": True})


def light_fuse(folder, episodes):
    """The command or worker that starts one more of `Fragile`'s episodes than this is killed in it."""
    for name in [*range(episodes), "last"]:
        (folder / f"fuse-{name}").touch()


@pytest.mark.long
def test_a_killed_command_goes_on_with_two_jobs_to_the_same_results(undisturbed, folder):
    expected, traces = undisturbed
    command = [sys.executable, "-m", "fdsc_bench", "compare", "--scenario", "short.toml", "--episodes", "4"]
    command += ["--policies", ",".join(POLICIES), "--out", "out", "--trace", "trace", "--json"]
    light_fuse(folder, 2)
    assert subprocess.run(command, capture_output=True).returncode not in (0, 1, 2)
    kept = {path: path.read_bytes() for path in folder.glob("out/episodes/*-*.json")}
    assert len(kept) == 6 and not (folder / "out" / "results.json").exists()

    rerun = subprocess.run([*command, "--jobs", "2"], capture_output=True, encoding="utf-8", timeout=600)
    assert rerun.returncode == 1 and len(json.loads(rerun.stdout)["failures"]) == 4
    assert "fragile:Raises failed in episode 3 (seed 2000003) at step 2: ZeroDivisionError" in rerun.stderr
    assert untimed(Comparison.load("out/results.json")) == untimed(expected)
    assert all(path.read_bytes() == content for path, content in kept.items())
    for trace in traces.iterdir():
        assert (folder / "trace" / trace.name).read_bytes() == trace.read_bytes()


@pytest.mark.long
def test_a_cluster_that_loses_a_worker_gives_the_same_results_and_never_plays_stale_code(
    undisturbed, cluster, folder
):
    expected, address = undisturbed[0], cluster.with_two_workers()
    light_fuse(folder, 2)
    assert untimed(compare(POLICIES, scenario=SHORT, episodes=4, cluster=address)) == untimed(expected)
    assert [worker.poll() is None for worker in cluster.workers].count(True) == 1

    (folder / "fragile.py").write_text(FRAGILE.replace("< 2", "< 9"))
    assert not compare(["fragile:Raises"], scenario=SHORT, episodes=1, cluster=address).failures


@pytest.mark.long
def test_workers_play_the_same_models_files_and_objects_and_keep_a_time_limit(cluster, folder):
    envs = VecNormalize(make_vec_env("FDSC-Paper-v0", 2, seed=0, **SHORT))
    model = PPO("MlpPolicy", envs, n_steps=4, batch_size=8, n_epochs=1, seed=0).learn(8)
    model.save("model.zip")
    envs.save("statistics.pkl")
    for name, alpha in ("old", 0), ("new", -1):
        (folder / name).mkdir()
        (folder / name / "mine.py").write_text(f"ALPHA = {alpha}\n{WARNS_AND_DRAWS}")
    policies = {"live": model, "zip": "model.zip+statistics.pkl", "old": "old/mine.py:Mine"}
    policies |= {"new": "new/mine.py:Mine"}
    options = {"scenario": SHORT, "episodes": 2, "progress": False}
    with pytest.warns(UserWarning, match="a fallback"):
        expected = compare(policies, **options)
    with pytest.warns(UserWarning) as told:
        assert untimed(compare(policies, **options, cluster=cluster.with_two_workers())) == untimed(expected)
    assert sum("a fallback" in str(one.message) for one in told) == 2

    stuck = compare(["new/mine.py:Hangs", "max-rsrp"], **options, cluster=cluster.address, time_limit_s=1)
    assert [one.step for one in stuck.failures] == [0, 0] and len(stuck.played_by("max-rsrp")) == 2


@pytest.mark.parametrize("slot", [case("uneven"), known_tree("from-a-wire-half")], ids=["one hop", "trees"])
def test_actors_on_a_cluster_give_the_same_iterates(cluster, slot):
    alpha, settings = [0.4] * slot.problem.inp_count, AdmmSettings(tolerance=0.05)
    expected = solve(slot, "admm", alpha, settings)
    spread = inp_actors.solve_distributed(slot, alpha, settings, Workers(cluster=cluster.with_two_workers()))
    assert spread.solution.run.iterations == expected.run.iterations and spread.processes == 2
    assert np.array_equal(spread.solution.outcome.share, expected.outcome.share)


@pytest.mark.skipif(os.name != "posix", reason="needs a signal that stops a process")
def test_a_silent_or_lost_actor_is_named(cluster, monkeypatch):
    on_cluster = Workers(cluster=cluster.with_two_workers())
    with inp_actors.inp_actors(case("tiny").problem, on_cluster) as actors:
        first, second = (RemoteProvider(actor.exchange) for actor in actors)
        second.set_alpha(0.5)
        with on_cluster.client() as client:
            process = psutil.Process(client.run(os.getpid)[actors[1].address])
        process.suspend()
        with monkeypatch.context() as patch, pytest.raises(InputError, match=r"InP 1's worker .* no answer"):
            patch.setattr(inp_actors, "ANSWER_WAIT_S", 1)
            second.set_alpha(0.5)
        process.kill()
        for _ in range(2):  # Both before and after the scheduler has heard of it.
            with pytest.raises(InputError, match=r"InP 1's worker .* was lost"):
                second.set_alpha(0.5)
        first.set_alpha(0.5)


def test_an_object_that_cannot_travel_is_refused(cluster):
    with pytest.raises(InputError, match="Cannot send"):
        list(Workers(cluster=cluster.address).run(print, {0: (threading.Lock(),)}))


def test_solve_with_jobs_prints_the_same_answer_and_the_traffic(fdsc, monkeypatch):
    listening, ask = set(), RemoteProvider.next_alpha

    def watch(inp):
        for process in [] if listening else [psutil.Process(), *psutil.Process().children(recursive=True)]:
            if process.status() != psutil.STATUS_ZOMBIE:
                listening.update(one.laddr.ip for one in process.net_connections() if one.status == "LISTEN")
        return ask(inp)

    monkeypatch.setattr(RemoteProvider, "next_alpha", watch)
    expected = json.loads(fdsc("solve", case_path("tiny"), "--json")[1])
    answer = json.loads(fdsc("solve", case_path("tiny"), "--jobs", 5, "--json")[1])
    traffic = answer.pop("traffic")
    assert answer == expected | {"processes": 2} and listening == {"127.0.0.1"}
    assert traffic["messages"] == 4 * answer["iterations"] + 4 * (4 * answer["rounds"] - 1)


def test_an_address_where_nothing_listens_is_told(fdsc, monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_S", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        code, _, error = fdsc("compare", "--cluster", f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
    assert code == 2 and "No Dask scheduler answers" in error
