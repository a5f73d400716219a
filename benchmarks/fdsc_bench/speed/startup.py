"""The first use, which compiles, and every start after it."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial

from fdsc_bench.speed.figure import Figure, seconds_for, side_by_side

_IMPORTS = "import gymnasium, numba"
_FIRST_STEP = """
import gymnasium as gym
env = gym.make("fdsc_gym:FDSC-Paper-v0"); env.reset(); env.step(env.action_space.sample())
"""
_SOLVERS = """
from fdsc_bench import compare
compare(["admm", "optimum"], scenario={"episode_slots": 1}, episodes=1, progress=False)
"""


def measure_startup(quick: bool) -> Iterator[Figure]:
    messages: list[bytes] = []

    def run(program: str, cache: str | None) -> None:
        variables = os.environ | ({"NUMBA_CACHE_DIR": cache} if cache else {})
        command = [sys.executable, "-c", program]
        messages.append(subprocess.run(command, env=variables, check=True, capture_output=True).stderr)

    with tempfile.TemporaryDirectory() as empty:
        cache = None if quick else empty
        if not quick:
            first_s = seconds_for(partial(run, _FIRST_STEP, cache))
            detail = f"the notice was printed {messages[0].count(b'compiling')} time"
            yield Figure("compiling for the first step", first_s, " s", at_most=30, detail=detail)
            all_s = first_s + seconds_for(partial(run, _SOLVERS, cache))
            yield Figure("compiling that, the bound, admm and optimum", all_s, " s", at_most=30)
        works = {"ours": partial(run, _FIRST_STEP, cache), "imports": partial(run, _IMPORTS, cache)}
        ours_s, imports_s = side_by_side(works, 1 if quick else 9).values()
    detail = f"{ours_s:.2f} against {imports_s:.2f} s"
    yield Figure(
        "a later first step against importing gymnasium and numba",
        ours_s / imports_s,
        at_most=3,
        detail=detail,
    )
