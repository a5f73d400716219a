"""Other people's libraries. `test_docs.py` also runs the manual's page on them."""

import pytest

from fdsc_gym import ENV_IDS
from support import ROOT

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("control", ["bias", "association"])
@pytest.mark.parametrize("env_id", ENV_IDS)
def test_torchrl_makes_and_checks_it(env_id, control):
    envs = pytest.importorskip("torchrl.envs")
    env = envs.GymEnv(env_id, control=control, users=12, categorical_action_encoding=True)
    envs.check_env_specs(env)
    assert env.rollout(3)["next", "reward"].isfinite().all()


@pytest.mark.long
def test_the_tutorial_runs_without_a_warning_and_shows_a_table_and_a_plot(tmp_path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.read(ROOT / "examples" / "tutorial.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=str(tmp_path))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert not [one.text for one in outputs if one.get("name") == "stderr" and "compiling" not in one.text]
    shown = [one.data for one in outputs if "data" in one]
    assert any("image/png" in data for data in shown)
    assert any('<progress value="20" max="20">' in data.get("text/html", "") for data in shown)
    table = next(data for data in shown if "<table>" in data.get("text/html", ""))
    assert "busiest" in table["text/html"] and len(table["text/plain"]) < 200
