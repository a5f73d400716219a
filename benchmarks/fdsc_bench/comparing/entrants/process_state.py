"""What a whole process shares, and a policy could leave changed for the next one or for the caller."""

import contextlib
import os
import random
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np


class ProcessState:
    """The global random generators, the current folder, the import path, and the numerical modes."""

    def __init__(self) -> None:
        self._random, self._numpy = random.getstate(), np.random.get_state()  # noqa: NPY002
        self._float_errors, self._folder, self._path = np.geterr(), Path.cwd(), list(sys.path)
        self._filters = list(warnings.filters)
        torch = _torch()
        self._torch = torch and (
            torch.get_rng_state(),
            torch.is_grad_enabled(),
            torch.get_default_dtype(),
            torch.get_num_threads(),
            torch.cuda.get_rng_state_all() if torch.cuda.is_initialized() else [],
        )

    def restore(self) -> None:
        random.setstate(self._random)
        np.random.set_state(self._numpy)  # noqa: NPY002
        np.seterr(**self._float_errors)
        os.chdir(self._folder)
        sys.path[:] = self._path
        warnings.filters[:] = self._filters  # type: ignore[index]
        if (torch := _torch()) and not self._torch:  # It was imported since: leave it as an import would.
            torch.default_generator.seed()
            torch.set_grad_enabled(True)
            torch.set_default_dtype(torch.float32)
        elif torch:
            generator, with_gradients, dtype, threads, gpu_generators = self._torch
            torch.set_rng_state(generator)
            torch.set_grad_enabled(with_gradients)
            torch.set_default_dtype(dtype)
            torch.cuda.set_rng_state_all(gpu_generators)
            if torch.get_num_threads() != threads:
                torch.set_num_threads(threads)


@contextlib.contextmanager
def process_kept() -> Iterator[None]:
    """Undo what the block does to the `ProcessState`."""
    before = ProcessState()
    try:
        yield
    finally:
        before.restore()


def seed_globals(*entropy: int) -> None:
    """Seed Python's, NumPy's and torch's global generators, for a policy that draws from them."""
    seeds = np.random.SeedSequence(entropy).generate_state(3).tolist()
    random.seed(seeds[0])
    np.random.seed(seeds[1])  # noqa: NPY002
    if torch := _torch():
        torch.default_generator.manual_seed(seeds[2])


def _torch() -> Any:
    return sys.modules.get("torch")
