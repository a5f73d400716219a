"""The base of every typed setting and stored format, with errors that a person can act on."""

import reprlib
import typing
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_serializer

from fdsc_gym.common.errors import InputError, suggest

_MOST_FAULTS_SHOWN = 5


class Frozen(BaseModel):
    """An immutable model that refuses unknown keys, NaN and infinity.

    `later_keys` came after format 1. They are left out of a dump while they have their defaults, so that
    whatever format 1 can state is stored as it always was.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
    later_keys: ClassVar[tuple[str, ...]] = ()

    @model_serializer(mode="wrap")
    def _without_unused_later_keys(self, dump: Any) -> Any:
        unused = {*self.later_keys} - self.used_later_keys()
        return {key: value for key, value in dump(self).items() if key not in unused}

    def used_later_keys(self) -> set[str]:
        """Those of `later_keys` that differ from their defaults."""
        fields = type(self).model_fields
        defaults = {key: fields[key].get_default(call_default_factory=True) for key in self.later_keys}
        return {key for key, default in defaults.items() if getattr(self, key) != default}

    @classmethod
    def checked(cls, data: object, source: str) -> Self:
        """Validate `data`, or raise an `InputError` that starts with `source`."""
        try:
            model = cls.model_validate(data)
        except ValidationError as error:
            faults = error.errors()
            # Pydantic also calls a list too short when its items are at fault.
            faults = [fault for fault in faults if fault["type"] != "too_short"] or faults
            told = " ".join(_describe(cls, fault) for fault in faults[:_MOST_FAULTS_SHOWN])
            raise InputError(f"{source}: {told}") from None
        for path in _truths_read_as_numbers(data, model, ()):
            raise InputError(f"{source}: {_spelled(path)} is true or false. Give a number, or leave it out.")
        return model


def check_format(data: object, newest: int, source: str) -> None:
    """Refuse stored data that a later release wrote, before its keys are judged."""
    version = data.get("format") if isinstance(data, Mapping) else None
    if isinstance(version, int | float) and version > newest:
        raise InputError(
            f"{source} has format {version}, but this release reads formats up to {newest}. Upgrade fdsc-gym."
        )


def _truths_read_as_numbers(given: Any, read: Any, path: tuple[Any, ...]) -> Iterator[tuple[Any, ...]]:
    """Pydantic would take `wired_price = false` for a free wire."""
    if given is read:
        return
    if isinstance(given, bool):
        yield path
    elif isinstance(given, Mapping) and isinstance(read, BaseModel):
        for key, value in given.items():
            yield from _truths_read_as_numbers(value, getattr(read, key, value), (*path, key))
    elif isinstance(given, list | tuple) and isinstance(read, list | tuple):
        for index, (value, own) in enumerate(zip(given, read, strict=False)):
            if type(value) is not float:
                yield from _truths_read_as_numbers(value, own, (*path, index))


def _spelled(path: tuple[Any, ...]) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")


def _describe(model: type[BaseModel], fault: Any) -> str:
    path = fault["loc"]
    where = _spelled(path)
    if fault["type"] == "extra_forbidden":
        return f"unknown key {where!r}. {suggest(path[-1], _keys_at(model, path[:-1]))}"
    if fault["type"] == "missing":
        return f"{where!r} is missing. Add it."
    if fault["type"] == "value_error":
        return f"{where}{': ' if where else ''}{fault['ctx']['error']}"
    wanted = fault["msg"].removeprefix("Input ")
    if fault["type"] == "model_type":
        wanted = "should be a table of keys and values"
    if fault["type"] == "tuple_type":
        wanted = "should be a list, in square brackets"
    if "_db" in where and 0 in (fault.get("ctx", {}).get(limit) for limit in ("le", "ge")):
        wanted += ". Check its sign: a gain that weakens a signal is negative, and a loss is positive"
    return f"{where or 'the content'} is {reprlib.repr(fault['input'])}, but {wanted}."


def _keys_at(model: type[BaseModel], path: tuple[Any, ...]) -> list[str]:
    for part in path:
        if part in model.model_fields:
            model = next(models_in(model.model_fields[part].annotation), model)
    return list(model.model_fields)


def models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """The models that a field's type holds, however deep in lists and unions."""
    for argument in typing.get_args(annotation):
        yield from models_in(argument)
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
