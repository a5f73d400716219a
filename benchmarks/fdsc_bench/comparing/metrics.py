"""A user's own figures: each is a function of one slot's `info`, averaged over the episode."""

import copy
import math
import numbers
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, TypeAlias

from fdsc_gym.common.errors import InputError
from fdsc_gym.common.plain import plain

Metrics: TypeAlias = Mapping[str, Callable[[dict[str, Any]], float | None]]


def checked_metrics(metrics: Any, taken: Collection[str]) -> Metrics:
    """`taken` are the built-in columns. Their names are also refused with a suffix, as in `bill_0_1`."""
    if metrics is None:
        return {}
    if not isinstance(metrics, Mapping) or not all(map(callable, metrics.values())):
        raise InputError(
            'metrics must name functions of a step\'s info: {"cost": lambda info: info["cost"]}.'
        )
    for name in metrics:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"A metric's name is {name!r}. Give some text.")
        if name.rstrip("0123456789_") in taken or name.removesuffix("_ci") in {*taken, *metrics} - {name}:
            raise InputError(f"The metric {name!r} has the name of another column. Rename it.")
    return dict(metrics)


def measured(
    metrics: Metrics, infos: Sequence[dict[str, Any]], may_lack_keys: bool = False
) -> tuple[dict[str, float], list[str]]:
    """Each one's mean over the slots for which it gives a number, and why any other has none.

    A wrapper's keys are not in every policy's `info`. With `may_lack_keys`, a slot without one is skipped.
    """
    means, causes = {}, []
    for name, metric in metrics.items():
        values, cause = [], ""
        for step, info in enumerate(infos):
            try:
                values.append(value_of(f"The metric {name!r}", metric, info, step))
            except InputError as error:
                if not (may_lack_keys and isinstance(error.__cause__, KeyError)):
                    raise
                cause = cause or str(error)
        if given := [value for value in values if not math.isnan(value)]:
            means[name] = math.fsum(given) / len(given)
        elif cause:
            causes.append(cause)
    return means, causes


def value_of(
    label: str,
    function: Callable[[Any], Any],
    info: dict[str, Any],
    step: int | None,
    may_be_none: bool = True,
) -> float:
    """What a user's function gives for its own copy of `info`, with NaN for None. `label` starts an error."""
    when = "" if step is None else f" at step {step}"
    try:
        value = plain(function(copy.deepcopy(info)))
    except Exception as error:  # The user's function may raise anything.
        keys = f" Its info has {', '.join(info)}." if isinstance(error, KeyError) else ""
        raise InputError(
            f"{label} failed{when}: {type(error).__name__}: {error}.{keys} Correct it."
        ) from error
    number = math.nan if value is None else value
    if not isinstance(number, numbers.Real) or math.isinf(number) or (math.isnan(number) and not may_be_none):
        other = ", or None" if may_be_none else ", also when nobody is present or served"
        raise InputError(f"{label} is {value!r:.60}{when}. Return a finite number{other}.")
    return float(number)
