"""A function that is named by its file. It is loaded in a child process, and sent back with its code."""

import functools
import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cloudpickle

from fdsc_bench.comparing.entrants import child, own_modules
from fdsc_bench.comparing.entrants.naming import function_source
from fdsc_bench.comparing.entrants.process_state import process_to_ourselves
from fdsc_bench.comparing.entrants.sources import Source
from fdsc_gym.common.errors import InputError


def own_function(name: str, describe: Callable[[Any], str]) -> tuple[Any, str, str | None]:
    """The function, what `describe` says of it before it travels, and a digest of the files that it needs."""
    with process_to_ourselves():
        source = function_source(name)
        if not source.needs_child:
            function = _loaded(name, source)
            return function, describe(function), None
        key = uuid.uuid4().hex
        try:
            request = cloudpickle.dumps(functools.partial(_packed, name, source, describe))
            packed, description, fingerprint = child.call(key, request)
        except child.ChildEndedError as error:
            raise InputError(f"{name}: {error}. Run it on its own to see why.") from None
        finally:
            child.stop([key])
    return pickle.loads(packed), description, fingerprint


def _loaded(name: str, source: Source) -> Any:
    function = source.load(None)  # type: ignore[arg-type]  # Only a policy needs the scenario.
    if not callable(function):
        raise InputError(f"{name} is a {type(function).__name__}. Name a function.")
    return function


def _packed(name: str, source: Source, describe: Callable[[Any], str]) -> tuple[bytes, str, str]:
    own_modules.take_over(source.folders)
    function = _loaded(name, source)
    for module in list(sys.modules.values()):
        if Path(getattr(module, "__file__", None) or "").absolute() in own_modules.read_once:
            cloudpickle.register_pickle_by_value(module)
    digests = sorted(map(str, (own_modules.read_once | own_modules.read_lately).values()))
    try:
        packed = cloudpickle.dumps(function)
    except Exception as error:  # The user's object may refuse in any way.
        raise InputError(
            f"{name} cannot be sent between processes: {error}. Let it use no open file, lock or the like."
        ) from None
    return packed, describe(function), hashlib.sha256(f"{source.fingerprint} {digests}".encode()).hexdigest()
