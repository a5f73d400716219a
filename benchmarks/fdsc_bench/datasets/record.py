"""`record_dataset`: the episodes are gathered in a hidden folder, and then become a dataset in one step."""

import contextlib
import os
import re
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gymnasium as gym

from fdsc_bench.comparing.entrants import entrant_of
from fdsc_bench.comparing.entrants.caught_warnings import WarningRelay
from fdsc_bench.comparing.provenance import scenario_for
from fdsc_bench.ctrl_c import comes_from_ctrl_c
from fdsc_bench.datasets.episodes import Recordings
from fdsc_bench.ledger import safe_name
from fdsc_gym import __version__, seeds
from fdsc_gym.common.errors import InputError, require_extra
from fdsc_gym.common.files import PathLike
from fdsc_gym.common.locks import sole_writer
from fdsc_gym.common.plain import whole_number
from fdsc_gym.common.progress import progress_bar
from fdsc_gym.envs import FdscEnv
from fdsc_gym.network import save_scenario
from fdsc_gym.network.description import described, has_own_code
from fdsc_gym.network.scenario_file import Source

FORMAT = 1
_ID = re.compile(r"(?:[\w-]{2,}/)*[\w-]+-v\d+", re.ASCII)
_MOST_SEED = 2**64 - 1  # HDF5's largest integer
_MOST_EPISODE_BYTES = 2 * 10**9  # Minari writes and reads an episode in one piece.
_OTHER_BYTES_PER_SLOT = 2_000  # the action, the info, and Python's objects around them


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
    """Record a policy's episodes as a Minari dataset, for offline RL. This is `fdsc dataset`.

    The dataset appears whole or not at all. After Ctrl-C or a kill, the same call goes on from the finished
    episodes. An error leaves nothing behind. Nothing is uploaded.

    Args:
        policy: anything that `compare` takes as a policy.
        env: the id whose preset is used.
        scenario: a preset's name, a TOML file, a dict or a `Scenario`, which is laid over that preset.
        dataset_id: Minari's id for the dataset. By default it is made as in `fdsc/dynamic/lookahead-v0`.
        episodes: how many episodes to record.
        seed: the first episode's seed.
        observation: the observation to record. The policy still sees its own, which is also the default.
        out: the folder of all datasets. By default it is Minari's.
        progress: show a progress bar.

    Returns:
        The `MinariDataset`.

    Raises:
        InputError: if the dataset exists, the scenario has a model class of your own, or an episode would
            take more than 2 GB.
        ModuleNotFoundError: if the `datasets` extra is not installed.
    """
    for module in "minari", "h5py":
        require_extra("datasets", module)
    from minari import MinariDataset

    from fdsc_bench.datasets.minari_files import make_namespaces, write_dataset

    episodes, seed = whole_number(episodes, "episodes", 1), whole_number(seed, "seed", 0)
    if (episode_seeds := range(seed, seed + episodes))[-1] > _MOST_SEED:
        raise InputError(f"A dataset stores seeds up to {_MOST_SEED:,}. Lower seed or episodes.")
    network, entrant, relay = scenario_for(env, scenario), entrant_of(policy), WarningRelay()
    if has_own_code(network):
        raise InputError(
            "A dataset cannot hold your own channel, mobility or traffic. Use Minari's DataCollector."
        )
    relay.tell(entrant.made_from, entrant.check(network))
    own = FdscEnv(network, **entrant.checked.interface)._game.interface
    options: dict[str, Any] = {
        "control": own.control,
        "observation": observation or own.observation,
        "schedule": own.schedule,
    }
    recorded = gym.make(env, scenario=network, **options)
    _check_episode_size(recorded, network.episode_slots)
    dataset_id = dataset_id or f"fdsc/{_word(network.name)}/{_word(Path(entrant.made_from).name)}-v0"
    root = Path(out or os.environ.get("MINARI_DATASETS_PATH") or Path.home() / ".minari/datasets").absolute()

    with _work_folder(root, dataset_id) as work, contextlib.ExitStack() as undo:
        recordings, folder = Recordings(work / "episodes", entrant, network, options), root / dataset_id
        with progress_bar("episodes", episodes, progress) as count:
            for episode_seed in episode_seeds:
                relay.tell(entrant.made_from, recordings.record(episode_seed, recorded))
                count()
        stated: Any = described(network)
        if network.channel.map:  # The map must outlive its first folder.
            beside = folder.with_name(f"{folder.name}-scenario")
            undo.callback(shutil.rmtree, beside, ignore_errors=True)
            save_scenario(network, stated := str(beside / "scenario.toml"))
        metadata = {
            "dataset_id": dataset_id,
            "algorithm_name": entrant.made_from,
            "description": f"{env}, scenario {network.name}: {episodes} episodes from seed {seed}.",
            "fdsc": {"format": FORMAT, "version": __version__},
        }
        taken = ((episode_seed, recordings.take(episode_seed)) for episode_seed in episode_seeds)
        shutil.rmtree(work / "dataset", ignore_errors=True)  # A killed run may have begun it.
        write_dataset(work / "dataset", gym.make(env, scenario=stated, **options), taken, metadata)
        make_namespaces(root, dataset_id)
        (work / "dataset").rename(folder)
        undo.pop_all()
    return MinariDataset(folder / "data")


def _check_episode_size(env: gym.Env[Any, Any], slots: int) -> None:
    slot_bytes = 4 * gym.spaces.flatdim(env.observation_space) + _OTHER_BYTES_PER_SLOT
    if slots * slot_bytes > _MOST_EPISODE_BYTES:
        raise InputError(
            f"An episode of {slots:,} slots would take {slots * slot_bytes / 1e9:,.1f} GB of memory. "
            f"Lower episode_slots to {_MOST_EPISODE_BYTES // slot_bytes:,}, and record more episodes."
        )


def _word(name: str) -> str:
    return re.sub(r"[^\w-]+", "-", name, flags=re.ASCII).strip("-")[:60].ljust(2, "_")


@contextlib.contextmanager
def _work_folder(root: Path, dataset_id: Any) -> Iterator[Path]:
    """A hidden folder for the one writer of this id. Only Ctrl-C or a kill leaves it behind."""
    if not isinstance(dataset_id, str) or not _ID.fullmatch(dataset_id):
        raise InputError(
            f"The dataset's id is {dataset_id!r}. Give a plain name and a version, as in mine/a3-v0."
        )
    hidden = root / f".unfinished-{safe_name(dataset_id)}"
    busy = f"Another run is recording {root / dataset_id}. Choose another --id or --out."
    work = hidden / "work"  # The lock's file stays outside it, and so outlasts its removal.
    try:
        root.mkdir(parents=True, exist_ok=True)
        with sole_writer(hidden, busy):
            try:
                if (root / dataset_id).exists():
                    raise InputError(
                        f"{root / dataset_id} exists. Choose another --id or --out, or delete it."
                    )
                yield work
            finally:
                if not (comes_from_ctrl_c(sys.exception()) and any(work.glob("episodes/*.bin"))):
                    shutil.rmtree(work, ignore_errors=True)
    except OSError as error:
        cause = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror or error
        raise InputError(f"Cannot write to {root}: {cause}. Choose another --out.") from None
    finally:
        with contextlib.suppress(OSError):
            hidden.rmdir()
