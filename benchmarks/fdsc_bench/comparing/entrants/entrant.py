"""One policy of a comparison: loaded once in each process, and run apart from the other policies."""

import contextlib
import functools
import inspect
import json
import uuid
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fdsc_baselines import Policy
from fdsc_baselines.registry import TUNABLE
from fdsc_bench.comparing.entrants.files_read import noting_files
from fdsc_bench.comparing.entrants.heard import Heard
from fdsc_bench.comparing.entrants.own_modules import OwnModules
from fdsc_bench.comparing.entrants.player import Wrapper, bare_env, wrapped
from fdsc_bench.comparing.entrants.process_state import ProcessState, process_kept, seed_globals
from fdsc_bench.comparing.entrants.sources import BuiltIn, Code, Live, Source, TunedFile
from fdsc_gym.common.errors import InputError
from fdsc_gym.envs import FdscEnv
from fdsc_gym.network import Scenario
from fdsc_gym.network.description import described

_NO_POLICY_READS = {"format", "name", "episode_slots", "reward_unit", "required_rate_bps"}
_Interface = tuple[str | None, str | None]  # the control and the observation, where the user gave them


@dataclass
class _Loaded:
    policy: Any  # or what makes one
    wrappers: list[Wrapper]
    interface: _Interface
    modules: OwnModules
    state: ProcessState  # as the policy's modules left it
    files: dict[Path, str | None]
    warnings: list[str]


@dataclass
class Turn:
    """A policy while it is its turn. `heard` and `files` are complete when the turn is over.

    Attributes:
        files: the digest of each file of the user's that it read.
    """

    scenario: Scenario
    seed: int
    loaded: _Loaded
    heard: Heard = field(default_factory=Heard)
    files: dict[str, str | None] = field(default_factory=dict)

    def policy(self) -> tuple[Any, list[Wrapper]]:
        """The policy and its wrappers. A class is made anew."""
        seed_globals(self.seed, 0)
        policy, wrappers = self.loaded.policy, self.loaded.wrappers
        if inspect.isclass(policy) or inspect.isroutine(policy) or isinstance(policy, functools.partial):
            policy = _made(policy, self.scenario)
        if _is_model(policy):  # A function may load one.
            policy, wrappers = _fitted(policy, self.scenario, wrappers, self.loaded.interface)
        _check(policy, self.scenario)
        seed_globals(self.seed, 1)  # Making it may have imported torch.
        return policy, wrappers

    def env_for(self, policy: Any, **options: Any) -> FdscEnv:
        """The environment with the control and observation that a policy asks for."""
        options |= {key: getattr(policy, key) for key in ("observation", "schedule") if hasattr(policy, key)}
        return bare_env(self.scenario, control=policy.control, **options)


class Entrant:
    """A policy's source, then those of its wrappers. It is for one scenario.

    Attributes:
        made_from: its name as the user gave it, or else `module:Class`.
        fingerprint: after `check`, a text that changes when a source does. A live object has none.
    """

    def __init__(
        self,
        made_from: str,
        sources: list[Source],
        control: str | None,
        observation: str | None,
        warnings_so_far: list[str],
    ) -> None:
        self.made_from, self._sources, self._warnings = made_from, sources, warnings_so_far
        self._interface, self._token = (control, observation), uuid.uuid4().hex
        parts = [source.fingerprint for source in sources]
        self.fingerprint = None if None in parts else "+".join(filter(None, [*parts, *self._interface]))
        self._here: _Loaded | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_here": None}

    @property
    def built_in(self) -> str | None:
        """Its name, if it is a built-in policy as it comes."""
        first, *wrappers = self._sources
        return first.name if isinstance(first, BuiltIn) and not wrappers else None

    @property
    def is_stateless(self) -> bool:
        """Whether it surely remembers nothing from one episode to the next, so that it can be warmed up."""
        return not any(isinstance(source, Code | Live) for source in self._sources)

    def check(self, scenario: Scenario) -> list[str]:
        """Make the policy once, so that a mistake stops the run before it begins. Returns its warnings."""
        with self.turn(scenario, 0) as turn, self._named_in_errors():
            policy, wrappers = turn.policy()
            wrapped(turn.env_for(policy), wrappers)
        if isinstance(self._sources[0], BuiltIn | TunedFile) and not wrappers:
            for name in (name for name, kind in TUNABLE.items() if type(policy) is kind):
                self.fingerprint = f"{name} {json.dumps(policy.tuned_settings, sort_keys=True)}"
        return [*self._warnings, *turn.loaded.warnings, *turn.heard.texts]

    @contextlib.contextmanager
    def turn(self, scenario: Scenario, seed: int) -> Iterator[Turn]:
        """Let it run with its own modules, and undo afterwards what it did to the process."""
        folder, loaded = Path.cwd(), self._loaded(scenario)
        turn = Turn(scenario, seed, loaded)
        with process_kept(), turn.heard.listening(), loaded.modules.in_force(), noting_files() as files:
            loaded.state.restore()
            yield turn
        # A module that it imports only while it plays is read only once.
        loaded.files |= {path: digest for path, digest in files.items() if path.suffix == ".py"}
        for path, digest in ({} if self.built_in else loaded.files | files).items():
            turn.files[(path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()] = (
                digest
            )

    def _loaded(self, scenario: Scenario) -> _Loaded:
        if self._here is None:
            is_live = self.fingerprint is None  # Each episode gets its own copy of a live object.
            kept = {} if is_live else _kept_for(self._token)
            self._here = kept["loaded"] = kept.get("loaded") or self._load(scenario)
        return self._here

    def _load(self, scenario: Scenario) -> _Loaded:
        heard, modules = Heard(), OwnModules([folder for one in self._sources for folder in one.folders])
        with process_kept(), heard.listening(), modules.in_force(), noting_files() as files:
            seed_globals(0)
            policy, *wrappers = (source.load(scenario, modules) for source in self._sources)
            if _is_model(policy):
                with self._named_in_errors():
                    policy, wrappers = _fitted(policy, scenario, wrappers, self._interface)
            return _Loaded(policy, wrappers, self._interface, modules, ProcessState(), files, heard.texts)

    @contextlib.contextmanager
    def _named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.made_from}: {error}") from error.__cause__


@functools.lru_cache(maxsize=16)
def _kept_for(token: str) -> dict[str, _Loaded]:
    """A worker gets a new copy of an entrant with each episode, and should load it only once."""
    return {}


def _is_model(policy: Any) -> bool:
    """Whether it has spaces and names no control, as Stable-Baselines3's models do."""
    return hasattr(policy, "action_space") and not hasattr(policy, "control") and not inspect.isclass(policy)


def _fitted(
    model: Any, scenario: Scenario, wrappers: list[Wrapper], given: _Interface
) -> tuple[Any, list[Wrapper]]:
    from fdsc_agents.sb3.model import Model
    from fdsc_bench.comparing.entrants.fitting import fitted

    def said(key: str) -> str | None:
        return next((value for one in wrappers if isinstance(value := getattr(one, key, None), str)), None)

    return fitted(
        Model.of(model), scenario, wrappers, given[0] or said("control"), given[1] or said("observation")
    )


def _made(factory: Any, scenario: Scenario) -> Any:
    parameters = inspect.signature(factory).parameters
    needs_one = any(
        one.default is one.empty and one.kind <= one.POSITIONAL_OR_KEYWORD for one in parameters.values()
    )
    try:
        if "scenario" in parameters and parameters["scenario"].kind != inspect.Parameter.POSITIONAL_ONLY:
            return factory(scenario=scenario)
        return factory(scenario) if needs_one else factory()
    except (Exception, SystemExit) as error:  # The user's class may raise anything.
        raise InputError(
            f"Cannot make {getattr(factory, '__name__', factory)}: {type(error).__name__}: {error}. "
            "A policy class takes the scenario, or nothing."
        ) from error


def _check(policy: Any, scenario: Scenario) -> None:
    kind = type(policy).__name__
    if not hasattr(policy, "predict"):
        raise InputError(f"{kind} has no predict method. Give it Stable-Baselines3's.")
    if not hasattr(policy, "control"):
        raise InputError(
            f"{kind} does not say which control it needs. Give it control = 'bias', 'association' or 'full'."
        )
    own = getattr(policy, "scenario", None)
    if isinstance(own, Scenario) and own is not scenario:
        theirs, ours = described(own), described(scenario)
        keys = [
            key for key in ours | theirs if key not in _NO_POLICY_READS and theirs.get(key) != ours.get(key)
        ]
        told = (
            f"{kind} was built for another scenario: {', '.join(keys)} differ. Give its name or its class, "
            "or build it from the same preset and scenario as the comparison."
        )
        sizes = {(one.seats, len(one.market.cells)) for one in (own, scenario)}
        if isinstance(policy, Policy) and len(sizes) > 1:
            raise InputError(told)
        if keys:
            warnings.warn(told, stacklevel=1)
