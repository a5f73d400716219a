import runpy
import sys

import pytest

from support import ROOT

pytestmark = pytest.mark.slow

RUNS = {
    "random_actions.py": ([], "100 slots"),
    "admm_policy.py": ([], "slot 11"),
    "multi_agent.py": ([], "mean own reward"),
    "traffic_theory.py": (["--slots", "100"], "against the fixed point"),
    "best_fixed_cells.py": (
        ["--sizes", "17", "--samples", "1", "--episodes", "1", "--slots", "2"],
        "Test loss",
    ),
    "street.py": (["--episodes", "4", "--slots", "5", "--offered-mbps", "200"], "gain over half duplex"),
    "energy_study.py": (["--prices", "1e7", "--episodes", "1", "--slots", "2"], "separate, all awake"),
    "agent_parts.py": (["--scenarios", "light-files", "--episodes", "1"], "untrained"),
    "own_policy.py": ([], "fixed split"),
    "calibration.py": (["--drops", "1"], "UMi-6GHz, SIR: median"),
    "ppo_vs_admm.py": (["--steps", "64", "--episodes", "1"], "ppo (just trained)"),
    "ppo_on_the_suite.py": (["--steps", "64", "--scenarios", "tiny", "--episodes", "1"], "tiny"),
    "clone_lookahead.py": (["--recorded", "1", "--updates", "20", "--episodes", "1"], "clone"),
    "users_as_agents.py": (["--steps", "64", "--episodes", "1"], "users"),
    "ppo_study.py": (["--steps", "1", "--episodes", "2", "--slots", "2", "--users", "8"], "user_rates.pdf"),
    "backhaul_study.py": (["--episodes", "2", "--rank", "2", "--users", "10"], "With fibre at every site"),
}
NEEDS_SIONNA = {"sionna_map.py"}  # which is no dependency
TAKE_LONG = {"energy_study.py", "ppo_study.py", "agent_parts.py"}
NAMES = sorted({path.name for path in (ROOT / "examples").glob("*.py")} - NEEDS_SIONNA)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.long] * (name in TAKE_LONG)) for name in NAMES]
)
def test_the_example_runs(name, monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    arguments, expected = RUNS[name]
    monkeypatch.setattr(sys, "argv", [name, *arguments])
    runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
    assert expected in capsys.readouterr().out
