"""A user's own objective: a reward as `OwnReward` takes it. Its mean per slot ranks the policies."""

import contextlib
import functools
import hashlib
import inspect
import pickle
from dataclasses import dataclass
from typing import Any

from fdsc_baselines import make_policy
from fdsc_baselines.tuning.tuned import ObjectiveRecord
from fdsc_bench.comparing.entrants.own_function import own_function
from fdsc_bench.comparing.entrants.player import bare_env
from fdsc_bench.comparing.entrants.process_state import process_kept
from fdsc_bench.comparing.entrants.sources import packed_with_its_code
from fdsc_bench.comparing.metrics import value_of
from fdsc_gym import seeds
from fdsc_gym.common.errors import InputError
from fdsc_gym.envs.extra_info import EXTRA_INFO, KEYS_OF_EXTRA_INFO
from fdsc_gym.envs.wrappers.own_reward import Reward
from fdsc_gym.network import Scenario
from fdsc_gym.network.description import code_name

_TRIED_SLOTS = 3


@dataclass(frozen=True)
class Objective:
    """A function of one slot's `info`. Higher is better.

    Attributes:
        record: what results and tuned files say of it.
        fingerprint: a text that changes with any file that it was loaded from. A live function has none.
        extra_info: what an environment must add to `info` for it. `tried_on` finds that out.
    """

    function: Reward
    record: ObjectiveRecord
    fingerprint: str | None = None
    extra_info: tuple[str, ...] = ()

    @classmethod
    def of(cls, given: Any) -> "Objective":
        """From a function, or from its name as `file.py:name` or `module:name`."""
        if isinstance(given, Objective):
            return given
        if isinstance(given, str):
            function, digest, fingerprint = own_function(given, _digest_of)
            return cls(
                function,
                ObjectiveRecord(name=given, digest=digest, is_named=fingerprint is not None),
                fingerprint,
            )
        if not callable(given):
            raise InputError(
                f"The objective is {given!r:.60}. Give a function from a step's info to a number, or name "
                "one as file.py:name."
            )
        name = code_name(given.func if isinstance(given, functools.partial) else given)
        return cls(given, ObjectiveRecord(name=name, digest=_digest_of(given), is_named=False))

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker may lack the function's module, so its code travels with it."""
        return _unpacked, (
            packed_with_its_code(self.function),
            self.record,
            self.fingerprint,
            self.extra_info,
        )

    def tried_on(self, scenario: Scenario) -> "Objective":
        """Call it on a few slots, so that a mistake stops a run before it begins, and note what it reads."""
        policy, read = make_policy("max-rsrp", scenario), set[str]()
        env = bare_env(scenario, extra_info=EXTRA_INFO, **policy.env_options)
        observation, _ = env.reset(seed=seeds.TRAINING.start)
        for step in range(min(_TRIED_SLOTS, scenario.episode_slots)):
            observation, *_, info = env.step(policy.predict(observation)[0])
            with process_kept():
                self._value(lambda info: self.function(_Noting(info, read)), info, step)
        needed = tuple(extra for extra, keys in KEYS_OF_EXTRA_INFO.items() if read.intersection(keys))
        return Objective(self.function, self.record, self.fingerprint, needed)

    def __call__(self, info: dict[str, Any], step: int | None = None) -> float:
        return self._value(self.function, info, step)

    def _value(self, function: Reward, info: dict[str, Any], step: int | None) -> float:
        return value_of(f"The objective {self.record.name}", function, info, step, may_be_none=False)


class _Noting(dict[str, Any]):
    """An `info` that adds each key that is asked for to `read`."""

    def __init__(self, info: dict[str, Any], read: set[str]) -> None:
        super().__init__(info)
        self._read = read

    def __getitem__(self, key: str) -> Any:
        self._read.add(key)
        return super().__getitem__(key)

    def get(self, key: str, default: Any = None) -> Any:
        self._read.add(key)
        return super().get(key, default)


def _unpacked(packed: bytes, *others: Any) -> Objective:
    return Objective(pickle.loads(packed), *others)


def _digest_of(function: Any) -> str:
    """Tells functions apart by their code and the plain constants that they use, whatever their names."""
    text = _described(function, seen=set())
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]


def _described(part: Any, seen: set[int]) -> str:
    if part is None or isinstance(part, int | float | str | bytes):
        return repr(part)
    if id(part) in seen or inspect.ismodule(part):
        return ""
    seen = seen | {id(part)}
    parts: list[Any] = [type(part).__name__]
    if isinstance(part, list | tuple | dict):
        parts += part.items() if isinstance(part, dict) else part
    elif isinstance(part, functools.partial):
        parts += part.func, part.args, part.keywords
    elif inspect.iscode(part):
        parts += part.co_code, part.co_consts, part.co_names
    elif inspect.isfunction(part):
        parts += part.__code__, part.__defaults__, part.__kwdefaults__
        with contextlib.suppress(ValueError):  # a variable of its closure that is not yet set
            used = inspect.getclosurevars(part)
            # A library's function is left unopened, since it would lead through the whole library.
            own = (used.nonlocals | used.globals).values()  # type: ignore[operator]
            parts += [one for one in own if getattr(one, "__module__", part.__module__) == part.__module__]
    elif inspect.ismethod(part):
        parts += part.__func__, part.__self__
    elif hasattr(part, "tobytes"):
        parts.append(part.tobytes())
    elif callable(part) and not isinstance(part, type):
        parts += type(part).__call__, getattr(part, "__dict__", None)
    return f"({','.join(_described(one, seen) for one in parts)})"
