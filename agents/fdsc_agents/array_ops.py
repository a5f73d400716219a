"""The few operations that a network needs, in torch for training and in NumPy for deciding.

One slot is so small that torch's cost per operation would be most of the decision time.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import torch


class Ops(NamedTuple):
    """`softmax` runs over axis 2, a user's choices, and `join` over the last axis."""

    linear: Callable[[Any, Any, Any], Any]
    relu: Callable[[Any], Any]
    sigmoid: Callable[[Any], Any]
    log1p: Callable[[Any], Any]
    softmax: Callable[[Any], Any]
    join: Callable[[Any], Any]
    single: Callable[[Any], Any]  # booleans as float32
    indices: Callable[[Any], Any]  # 0, 1, ... along an array's last axis


def _linear(values: Any, weight: Any, bias: Any) -> Any:
    # One product of two matrices is much quicker than a stack of small ones.
    return (values.reshape(-1, values.shape[-1]) @ weight.T + bias).reshape(*values.shape[:-1], -1)


def _softmax(logits: Any) -> Any:
    odds = np.exp(logits - logits.max(2, keepdims=True))
    return odds / odds.sum(2, keepdims=True)


NUMPY = Ops(
    linear=_linear,
    relu=lambda values: np.maximum(values, 0),
    sigmoid=lambda values: 0.5 + 0.5 * np.tanh(0.5 * values),
    log1p=np.log1p,
    softmax=_softmax,
    join=lambda parts: np.concatenate(parts, -1),
    single=lambda truths: truths.astype(np.float32),
    indices=lambda values: np.arange(values.shape[-1], dtype=np.float32),
)
TORCH = Ops(
    linear=torch.nn.functional.linear,
    relu=torch.relu,
    sigmoid=torch.sigmoid,
    log1p=torch.log1p,
    softmax=lambda logits: torch.softmax(logits, 2),
    join=lambda parts: torch.cat(parts, -1),
    single=torch.Tensor.float,
    indices=lambda values: torch.arange(values.shape[-1], device=values.device),
)


class Layers(torch.nn.ModuleDict):
    """Named linear layers, whose weights either set of operations can take."""

    def __init__(self, sizes: Mapping[str, tuple[int, int]]) -> None:
        super().__init__({name: torch.nn.Linear(*size) for name, size in sizes.items()})

    def torch_layers(self) -> dict[str, list[Any]]:
        """Each layer's weight and bias."""
        return {name: list(layer.parameters()) for name, layer in self.items()}

    def numpy_layers(self) -> dict[str, list[Any]]:
        """A copy of them."""
        layers = self.torch_layers()
        return {name: [part.numpy(force=True).copy("F") for part in layers[name]] for name in layers}


def as_tensors(arrays: dict[str, Any]) -> dict[str, torch.Tensor]:
    """NumPy arrays as tensors, without a copy."""
    return {key: torch.from_numpy(values) for key, values in arrays.items()}


def use_one_thread() -> None:
    """Networks this small gain nothing from more, and lose much when the cores are shared."""
    torch.set_num_threads(1)
