"""Comparisons that overlap give a lone run's numbers, and leave the process as they found it."""

import os
import random
import signal
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib
import numpy as np
import psutil
import pytest

from fdsc_bench import compare

pytestmark = pytest.mark.slow

SHORT = {"episode_slots": 3, "users": 6}
IN_A_FILE = """
import time
import numpy as np
log = open("log.txt", "a")

class Draws:
    control = "bias"
    def predict(self, observation, simulate):
        print("chatter"), log.write("x")
        return max(np.random.uniform(-1, 1, (2, 13)), key=lambda action: simulate(action)[0]), None

class Hangs(Draws):
    def predict(self, observation):
        time.sleep(1000)
"""


class Meddles:
    control = "bias"

    def predict(self, observation):
        os.chdir("/"), sys.path.append("nowhere"), warnings.warn("its own", stacklevel=1)
        time.sleep(0.005)
        return np.random.uniform(-1, 1, 13) * random.random(), None  # noqa: NPY002


def state():
    generators = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
    imports = list(sys.path), list(sys.meta_path), "in_a_file" in sys.modules
    shown = (
        list(warnings.filters),
        warnings.showwarning,
        sys.stdout,
        sys.stderr,
        dict(matplotlib.rcParams.copy().find_all("font|svg")),
    )
    return generators, imports, shown, Path.cwd(), signal.getsignal(signal.SIGINT)


@pytest.mark.filterwarnings("ignore:.*its own")
@pytest.mark.long
def test_overlapping_comparisons_match_lone_ones_and_change_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("in_a_file.py").write_text(IN_A_FILE)
    seen = []
    trials = [
        {"policies": {"live": Meddles, "a3": "a3"}},
        {"policies": {"live": Meddles}, "seed": 5, "out": "out"},
        {
            "policies": {"file": "in_a_file:Draws", "live": Meddles},
            "metrics": {"n": lambda info: seen.append(1)},
        },
    ]

    def outcome(options):
        results = compare(**{"scenario": SHORT, "episodes": 2} | options)
        return (
            [one.regret for one in results.episodes],
            results.warnings,
            [one.error for one in results.failures],
        )

    alone = list(map(outcome, trials))
    hangs = {"policies": ["in_a_file:Hangs"], "episodes": 1, "time_limit_s": 0.2}
    before, children = state(), set(psutil.Process().children())
    with ThreadPoolExecutor(4) as pool:
        (_, _, (error,)), *together = pool.map(outcome, [hangs, *trials])
    assert together == alone and error.startswith("TimeoutError") and list(alone[0][1]) == ["live"]
    assert state() == before and set(psutil.Process().children()) <= children
    assert Path("log.txt").read_text() == "x" * 12 and capsys.readouterr().out.count("chatter") == 12
    assert len(seen) == 24


def test_baselines_leave_another_threads_draws_alone():
    drawn, is_over = [], threading.Event()

    def draw():
        while not is_over.wait(0.001):
            drawn.append(random.random())

    random.seed(3)
    (other := threading.Thread(target=draw)).start()
    try:
        compare(["a3", "random"], scenario=SHORT, episodes=3, progress=False)
    finally:
        is_over.set(), other.join()
    undisturbed = random.Random(3)
    assert drawn and drawn == [undisturbed.random() for _ in drawn]
