"""The manual's code runs, its links lead somewhere, and its commands exist."""

import os
import re
import shlex
import shutil
import subprocess
import sys

import gymnasium as gym
import pytest
import typer

from fdsc_bench.cli import app
from fdsc_gym import ENV_IDS
from support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
CHANGE_THE_MODEL = ROOT / "docs" / "how-to" / "change-the-model.md"  # Its blocks are edits of the source.


def name_of(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


each_page = pytest.mark.parametrize("page", PAGES, ids=name_of)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python") and page != CHANGE_THE_MODEL], ids=name_of
)
def test_the_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    for library in ("supersuit", "torchrl", "minari") if page.name == "libraries.md" else ():
        pytest.importorskip(library)
    namespace = {"__name__": "manual"}
    for number, code in enumerate(blocks(page, "python"), 1):
        exec(compile(code, f"{page.name}, block {number}", "exec"), namespace)


@each_page
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@each_page
def test_the_commands_and_their_flags_exist(page):
    commands = typer.main.get_command(app).commands
    in_tables = re.findall(r"\| `(fdsc \w[^`]*)` \|", page.read_text(encoding="utf-8"))
    for line in [*"".join(blocks(page, "sh")).replace("\\\n", "").splitlines(), *in_tables]:
        if line.startswith("fdsc "):
            _, name, *words = shlex.split(line, comments=True)
            flags = {flag for own in commands[name].params for flag in (*own.opts, *own.secondary_opts)}
            assert {word for word in words if word.startswith("--")} <= flags, line


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_each_id_has_a_page_with_its_spaces(env_id):
    text = (ROOT / "docs" / "environments" / f"{env_id.split('-')[1].lower()}.md").read_text(encoding="utf-8")
    rows = re.findall(r'^\| `(control|observation)="(\w+)"`.*? \| `(\w+)(.*?)`(.*?) \|', text, re.M)
    assert len(rows) >= 7
    for argument, choice, kind, arguments, rest in rows:
        env = gym.make(env_id, **{argument: choice})
        space = env.action_space if argument == "control" else env.observation_space
        if kind == "Dict":
            shapes = re.findall(r"`(\w+)` (\(.*?\))", rest)
            assert shapes and all(str(space[key].shape) == shape for key, shape in shapes), choice
        else:
            assert space == eval(kind + arguments, vars(gym.spaces)), choice


@pytest.mark.slow
def test_the_guide_to_changing_the_model_works_on_a_copy_of_the_source(tmp_path):
    shutil.copytree(ROOT / "fdsc_gym", tmp_path / "fdsc_gym", ignore=shutil.ignore_patterns("__pycache__"))
    for block in blocks(CHANGE_THE_MODEL, "(?:python|diff)"):
        heading, *lines = block.splitlines(keepends=True)
        path = tmp_path / heading.removeprefix("# ").strip()
        if path.exists():
            old, new = ("".join(line[1:] or line for line in lines if line[0] != sign) for sign in "+-")
            source = path.read_text(encoding="utf-8")
            assert source.count(old) == 1, f"The guide's edit does not fit the source:\n{block}"
            path.write_text(source.replace(old, new), encoding="utf-8")
        else:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text("".join(lines), encoding="utf-8")
    # Three users need no compiler, and the changed state would make it compile every kernel again.
    settings = {"PYTHONPATH": str(tmp_path), "NUMBA_DISABLE_JIT": "1", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    command = [sys.executable, "-m", "pytest", "-q", "tests"]
    run = subprocess.run(command, cwd=tmp_path, env=os.environ | settings, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
