"""How hot loops are compiled. Only this file and `kernel_cache.py` touch Numba.

Compiled code never allocates: callers pass the work space. That lets Numba's reference counting be
switched off, whose atomic counters would make two threads on one batch slower than one.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from fdsc_gym.common.notices import say_numba_changed

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def formula(function: F) -> F:
    """Make a function callable from kernels. From Python it stays the plain function."""
    return cast(F, register_jitable(**_OPTIONS)(function))


def inlined_formula(function: F) -> F:
    """A `formula` for inner loops, where passing its tables would cost more than its work."""
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


def unordered_formula(function: F) -> F:
    """A `formula` whose sums may be reordered, so that they run on vector instructions."""
    return cast(F, register_jitable(fastmath={"reassoc", "contract"}, **_OPTIONS)(function))


def kernel(function: F) -> F:
    """Compile a function on its first call and keep the result on disk. It runs without the GIL."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    try:
        from fdsc_gym.common.kernel_cache import attach_cache

        attach_cache(dispatcher)
    except Exception:  # Numba's private classes may change in any way.
        say_numba_changed(numba.__version__)
    return cast(F, dispatcher)
