"""Recording a policy as a local Minari dataset. This needs the `datasets` extra."""

import contextlib
import os
import re
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from fdsc_bench.comparing.entrants import Entrant, entrant_of
from fdsc_bench.comparing.entrants.heard import Messenger
from fdsc_bench.comparing.entrants.player import Player
from fdsc_bench.comparing.play import told
from fdsc_bench.comparing.provenance import scenario_for
from fdsc_gym import __version__, seeds
from fdsc_gym.common.errors import InputError, require_extra
from fdsc_gym.common.files import PathLike
from fdsc_gym.common.plain import whole_number
from fdsc_gym.common.progress import progress_bar
from fdsc_gym.network import Scenario, save_scenario
from fdsc_gym.network.description import described, has_own_code
from fdsc_gym.network.scenario_file import Source

FORMAT = 1
_ROOT_VARIABLE = "MINARI_DATASETS_PATH"
_ID = re.compile(r"(?:[\w-]{2,}/)*[\w-]+-v\d+", re.ASCII)


def record_dataset(
    policy: Any,
    env: str = "FDSC-Paper-v0",
    scenario: Source | None = None,
    *,
    dataset_id: str | None = None,
    episodes: int = 10,
    seed: int = seeds.TRAINING.start,
    observation: str | None = None,
    out: PathLike | None = None,
    progress: bool = True,
) -> Any:
    """`fdsc dataset`. Returns the `MinariDataset`, which appears whole or not at all.

    Args:
        policy: whatever `compare` takes as one.
        observation: the one to record. The policy still sees its own.
        out: the folder of all datasets. By default it is Minari's.
    """
    for module in "minari", "jax", "h5py":
        require_extra("datasets", module)
    import minari

    episodes, seed = whole_number(episodes, "episodes", 1), whole_number(seed, "seed", 0)
    network, entrant, messenger = scenario_for(env, scenario), entrant_of(policy), Messenger()
    if has_own_code(network):
        raise InputError("A dataset cannot hold your own channel or mobility. Use Minari's DataCollector.")
    messenger.tell(entrant.made_from, entrant.check(network))
    dataset_id = dataset_id or f"fdsc/{_word(network.name)}/{_word(Path(entrant.made_from).name)}-v0"
    root = Path(out or os.environ.get(_ROOT_VARIABLE) or Path.home() / ".minari" / "datasets").absolute()
    folder = _free_folder(root, dataset_id)

    with _scratch_in(root) as scratch:
        with entrant.turn(network, seed) as turn:
            own = turn.env_for(turn.policy()[0])._game.interface
        options: dict[str, Any] = {
            "control": own.control,
            "observation": observation or own.observation,
            "schedule": own.schedule,
        }
        stated: Any = described(network)
        if network.channel.map:  # The map must outlive its first folder.
            stated = str(folder.with_name(f"{folder.name}-scenario") / "scenario.toml")
            save_scenario(network, stated)
        recorder = minari.DataCollector(gym.make(env, scenario=stated, **options), record_infos=True)
        with contextlib.closing(recorder), progress_bar("episodes", episodes, progress) as count:
            for episode_seed in range(seed, seed + episodes):
                messenger.tell(entrant.made_from, _record(entrant, network, episode_seed, recorder))
                count()
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "`.*` is set to None")  # such as the author
                made = recorder.create_dataset(
                    dataset_id,
                    algorithm_name=entrant.made_from,
                    description=f"{env}, scenario {network.name}: {episodes} episodes from seed {seed}.",
                )
        made.storage.update_metadata({"fdsc": {"format": FORMAT, "version": __version__}})
        folder.parent.mkdir(parents=True, exist_ok=True)
        for note in scratch.rglob("namespace_metadata.json"):  # Minari lists only the folders that have one.
            if not (kept := root / note.relative_to(scratch)).exists():
                note.rename(kept)
        (scratch / dataset_id).rename(folder)
    return minari.MinariDataset(folder / "data")


def _record(entrant: Entrant, scenario: Scenario, seed: int, recorder: gym.Env[Any, Any]) -> list[str]:
    """The policy plays an environment of its own, and the recorder repeats each action. Returns warnings."""

    def step(action: Any) -> Any:
        env.simulate(action)  # This refuses a bad one, before a cast could hide its fault.
        stored = _as_in(recorder.action_space, action)
        recorder.step(stored)
        return env.step(stored)

    recorder.reset(seed=seed)
    with entrant.turn(scenario, seed) as turn:
        policy, wrappers = turn.policy()
        env = turn.env_for(policy)
        try:
            Player(policy, env, wrappers, seed, step).play(scenario.episode_slots)
        except (Exception, SystemExit) as error:  # A user's policy may raise anything.
            raise InputError(f"{entrant.made_from} failed with seed {seed}: {told(error)}") from error
    return turn.heard.texts


def _as_in(space: Any, action: Any) -> Any:
    """An action in its space's type, and clipped as the environment would."""
    if isinstance(space, gym.spaces.Dict):
        return {key: _as_in(part, action[key]) for key, part in space.items()}
    values = np.asarray(action).reshape(space.shape)
    values = np.clip(values, space.low, space.high) if isinstance(space, gym.spaces.Box) else values
    return values.astype(space.dtype)


def _word(name: str) -> str:
    return re.sub(r"[^\w-]+", "-", name, flags=re.ASCII).strip("-")[:60].ljust(2, "_")


def _free_folder(root: Path, dataset_id: Any) -> Path:
    if not isinstance(dataset_id, str) or not _ID.fullmatch(dataset_id):
        raise InputError(
            f"The dataset's id is {dataset_id!r}. Give a plain name and a version, as in mine/a3-v0."
        )
    if (root / dataset_id).exists():
        raise InputError(f"{root / dataset_id} exists. Choose another --id or --out, or delete it.")
    return root / dataset_id


@contextlib.contextmanager
def _scratch_in(root: Path) -> Iterator[Path]:
    """A hidden folder that Minari takes for its own, for a while."""
    try:
        root.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(prefix=".fdsc-", dir=root)
    except OSError as error:
        raise InputError(f"Cannot write to {root}: {error.strerror}. Choose another --out.") from None
    before, os.environ[_ROOT_VARIABLE] = os.environ.get(_ROOT_VARIABLE), scratch.name
    try:
        with scratch:
            yield Path(scratch.name)
    finally:
        del os.environ[_ROOT_VARIABLE]
        os.environ.update({} if before is None else {_ROOT_VARIABLE: before})
