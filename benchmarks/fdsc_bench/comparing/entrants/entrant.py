"""One policy of a comparison: where it plays, and its turns there."""

import contextlib
import copy
import functools
import json
import sys
import uuid
import warnings
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import cloudpickle

from fdsc_baselines.registry import TUNABLE
from fdsc_bench.comparing.entrants import child, own_modules
from fdsc_bench.comparing.entrants.caught_warnings import CaughtWarnings
from fdsc_bench.comparing.entrants.files_read import Digests
from fdsc_bench.comparing.entrants.making import fitted_if_model, policy_from
from fdsc_bench.comparing.entrants.player import (
    Guard,
    OnInfo,
    Player,
    Wrapper,
    bare_env,
    describe_error,
    wrapped,
)
from fdsc_bench.comparing.entrants.process_state import process_kept, process_to_ourselves, seed_globals
from fdsc_bench.comparing.entrants.sources import BuiltIn, Code, Live, Source, TunedFile, tuned_fingerprint
from fdsc_gym.common.errors import InputError
from fdsc_gym.envs import FdscEnv
from fdsc_gym.network import Scenario
from fdsc_gym.network.description import code_name, described, has_own_code

Result = TypeVar("Result")
Step = Callable[[FdscEnv, Any], Any]  # It is given the environment and an action, in each slot.


class _Loaded(NamedTuple):
    policy: Any  # or what makes one
    wrappers: list[Wrapper]
    files: Digests
    warnings: list[str]


@dataclass
class Turn:
    """A policy that is ready to play one episode. `caught` and `files` are complete once it has ended.

    Attributes:
        policy: makes the policy, and returns it with its wrappers.
        files: the digest of each file of the user's that it read.
    """

    scenario: Scenario
    seed: int
    policy: Callable[[], tuple[Any, list[Wrapper]]]
    observation: str | None = None  # for a policy that names none
    caught: CaughtWarnings = field(default_factory=CaughtWarnings)
    files: dict[str, str | None] = field(default_factory=dict)

    def interface_of(self, policy: Any) -> dict[str, Any]:
        """The control and observation that a policy asks for, and whether it wants the scheduler."""
        keys = [key for key in ("control", "observation", "schedule") if hasattr(policy, key)]
        given = {"observation": self.observation} if self.observation else {}
        return given | {key: getattr(policy, key) for key in keys}

    def play(
        self,
        slots: int,
        step: Step,
        guard: Guard = contextlib.nullcontext,
        on_info: OnInfo | None = None,
        **options: Any,
    ) -> float:
        """Make the policy and an environment with these options, and play. Returns the time of deciding."""
        policy, wrappers = self.policy()
        env = bare_env(self.scenario, **self.interface_of(policy), **options)
        return Player(policy, env, wrappers, self.seed, functools.partial(step, env), guard).play(
            slots, on_info
        )


class Recording(NamedTuple):
    """A policy's actions in one episode, its warnings, and the digest of each file that it read."""

    actions: list[Any]
    warnings: list[str]
    files: dict[str, str | None]


class Checked(NamedTuple):
    """What is known of a policy once it has been made."""

    fingerprint: str | None
    policy_class: str | None  # its `module:Class`, if it plays without wrappers
    interface: dict[str, Any]
    packages: set[str]  # those that are imported where it plays
    warnings: list[str]


class Entrant:
    """A policy in a comparison. `sources` holds where it comes from, and then where its wrappers do.

    Attributes:
        made_from: its name as the user gave it, or else `module:Class`.
        fingerprint: after `check`, a text that changes when a source does. A live object has none.
        checked: what the last `check` found.
        needs_child: whether it imports files of the user's, and so gets a process of its own.
    """

    def __init__(
        self,
        made_from: str,
        sources: list[Source],
        control: str | None = None,
        observation: str | None = None,
        warnings_so_far: list[str] | None = None,
    ) -> None:
        self.made_from, self._sources, self._warnings = made_from, sources, warnings_so_far or []
        self._interface, self._token = (control, observation), uuid.uuid4().hex
        parts = [source.fingerprint for source in sources]
        self.fingerprint = None if None in parts else "+".join(filter(None, [*parts, *self._interface]))
        self.needs_child = any(source.needs_child for source in sources)
        self.checked = Checked(None, None, {}, set(), [])
        self._loaded: dict[str, _Loaded] | None = {}  # by scenario; None in a copy for another process
        weakref.finalize(self, child.stop, [self._token])

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_loaded": None, "checked": None}

    @property
    def built_in(self) -> str | None:
        """Its name, if it is a built-in policy as it comes."""
        first, *wrappers = self._sources
        return first.name if isinstance(first, BuiltIn) and not wrappers else None

    @property
    def is_stateless(self) -> bool:
        """Whether it surely remembers nothing from one episode to the next, so that it can be warmed up."""
        return not any(isinstance(source, Code | Live) for source in self._sources)

    @property
    def has_wrappers(self) -> bool:
        """Whether the last `check` found that it plays behind wrappers."""
        return self.checked.policy_class is None

    @property
    def tuned_file(self) -> Path | None:
        """The file from `fdsc tune` that it was made from, if any."""
        return self._sources[0].path if isinstance(self._sources[0], TunedFile) else None

    def with_settings(self, settings: dict[str, float]) -> "Entrant":
        """The same built-in policy with other settings."""
        return Entrant(self.made_from, [BuiltIn(str(self.built_in), settings)], *self._interface)

    def child_key(self, shared: str) -> str:
        """Which child process plays it: its own, or else one that it shares with other policies."""
        return self._token if self.needs_child else shared

    def close(self) -> None:
        """End its process, if it has one. Another is started if it plays again."""
        child.stop([self._token])

    def in_child(self, work: Callable[..., Result], *arguments: Any, shared: str = "") -> Result:
        """`work(self, *arguments)` in a child process. A crash or a timeout raises `ChildEndedError`."""
        try:
            request = cloudpickle.dumps(functools.partial(work, self, *arguments))
        except Exception as error:  # A user's object may raise anything.
            cause = "Since it is named by a file" if self.needs_child else "With a time limit"
            raise InputError(
                f"{cause}, {self.made_from} plays in a process of its own, but it or the scenario cannot be "
                f"sent there: {error}. Give its class or file instead of the object."
            ) from None
        result: Result = child.call(self.child_key(shared), request)
        return result

    def check(self, scenario: Scenario) -> list[str]:
        """Make the policy once, so that a mistake stops the run before it begins. Returns its warnings."""
        with process_to_ourselves():
            self.checked = self._where_it_plays(Entrant._checked, scenario)
        self.fingerprint = self.checked.fingerprint
        return [*self._warnings, *self.checked.warnings]

    def record(self, scenario: Scenario, seed: int, slots: int, convert: Step, where: str) -> Recording:
        """Play so many slots, in whichever process the policy needs, for a caller that repeats the actions.

        Args:
            convert: gives the action to play and to keep, from the policy's. It runs where the policy does.
            where: ends the words "NAME failed" if the policy raises an error. It may hold `{step}`.
        """
        with process_to_ourselves():
            return self._where_it_plays(Entrant._recorded, scenario, seed, slots, convert, where)

    @contextlib.contextmanager
    def turn(self, scenario: Scenario, seed: int) -> Iterator[Turn]:
        """Let the policy run in this process, and afterwards undo what it did to the process."""
        folder, loaded = _first_folder() if self.needs_child else Path.cwd(), self._load(scenario)
        may_draw = self._may_draw(scenario)

        def policy() -> tuple[Any, list[Wrapper]]:
            if may_draw:
                seed_globals(seed, 0)
            made = policy_from(loaded.policy, scenario, loaded.wrappers, self._interface)
            if may_draw:
                seed_globals(seed, 1)  # Making it may have imported torch.
            return made

        turn = Turn(scenario, seed, policy, self._interface[1])
        own_modules.read_lately.clear()
        with process_kept() if may_draw else contextlib.nullcontext(), turn.caught.listening():
            warnings.filters[:0] = own_modules.warning_filters  # type: ignore[index]
            yield turn
        read = own_modules.read_once | own_modules.read_lately if self.needs_child else loaded.files
        for path, digest in read.items():
            shown = path.relative_to(folder) if path.is_relative_to(folder) else path
            turn.files[shown.as_posix()] = digest

    def _may_draw(self, scenario: Scenario) -> bool:
        """Whether it may use the global random generators. Baselines never do, so they need no seeding."""
        is_baseline = all(isinstance(source, BuiltIn | TunedFile) for source in self._sources)
        return not is_baseline or self.built_in == "agent" or has_own_code(scenario)

    def _where_it_plays(self, work: Callable[..., Result], *arguments: Any) -> Result:
        try:
            return self.in_child(work, *arguments) if self.needs_child else work(self, *arguments)
        except child.ChildEndedError as error:
            raise InputError(f"{self.made_from}: {error}. Run it on its own to see why.") from None

    def _checked(self, scenario: Scenario) -> Checked:
        with self.turn(scenario, 0) as turn, self._named_in_errors():
            policy, wrappers = turn.policy()
            wrapped(bare_env(scenario, **turn.interface_of(policy)), wrappers)
        fingerprint = self.fingerprint
        if isinstance(self._sources[0], BuiltIn | TunedFile) and not wrappers:
            for name in (name for name, kind in TUNABLE.items() if type(policy) is kind):
                fingerprint = tuned_fingerprint(name, policy.tuned_settings)
        return Checked(
            fingerprint,
            None if wrappers else code_name(type(policy)),
            turn.interface_of(policy),
            {name for name in list(sys.modules) if "." not in name},
            [*self._load(scenario).warnings, *turn.caught.texts],
        )

    def _recorded(self, scenario: Scenario, seed: int, slots: int, convert: Step, where: str) -> Recording:
        actions: list[Any] = []

        def step(env: FdscEnv, action: Any) -> Any:
            result = env.step(action := convert(env, action))
            actions.append(copy.deepcopy(action))
            return result

        with self.turn(scenario, seed) as turn:
            try:
                turn.play(slots, step)
            except (Exception, SystemExit) as error:  # A user's policy may raise anything.
                failure = f"{self.made_from} failed {where.format(step=len(actions))}"
                raise InputError(f"{failure}: {describe_error(error)}") from error
        return Recording(actions[:slots], turn.caught.texts, turn.files)

    def _load(self, scenario: Scenario) -> _Loaded:
        """Load the sources once per process. Only a live object in another process is loaded per episode."""
        if self._loaded is None:
            self._loaded = {} if self.fingerprint is None else _kept_for(self._token)
        if (key := json.dumps(described(scenario))) in self._loaded:
            return self._loaded[key]
        if self.needs_child:
            own_modules.take_over(tuple(folder for source in self._sources for folder in source.folders))
        caught = CaughtWarnings()
        with contextlib.ExitStack() as stack:
            if self._may_draw(scenario):
                if not self.needs_child:  # In a process of its own, what its modules set up stays in force.
                    stack.enter_context(process_kept())
                seed_globals(0)
            stack.enter_context(caught.listening())
            filters = list(warnings.filters)
            policy, *named = (source.load(scenario) for source in self._sources)
            if self.needs_child:
                own_modules.warning_filters += [one for one in warnings.filters if one not in filters]
            with self._named_in_errors():
                policy, wrappers = fitted_if_model(policy, scenario, named, self._interface)
        own_modules.read_once |= own_modules.read_lately
        files = self._sources[0].files(found_wrappers=len(wrappers) > len(named))
        for source in self._sources[1:]:
            files |= source.files()
        self._loaded[key] = _Loaded(policy, wrappers, files, caught.texts)
        return self._loaded[key]

    @contextlib.contextmanager
    def _named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.made_from}: {error}") from error.__cause__


@functools.lru_cache(maxsize=16)
def _kept_for(token: str) -> dict[str, _Loaded]:
    """A worker or child gets a new copy of an entrant with each episode, and should load it only once."""
    return {}


@functools.cache
def _first_folder() -> Path:
    """Where a child process began, which is the caller's folder. A policy's module may leave it."""
    return Path.cwd()
