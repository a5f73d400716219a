"""The manager's calls on an InP in another process, as messages that can be counted.

Nothing here knows how the bytes travel. Both ends belong to one user, so they are pickles.
"""

import pickle
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fdsc_baselines.admm.fractions import Fractions
from fdsc_baselines.admm.provider import Bid, Opinion, Provider
from fdsc_gym.common.arrays import Ints
from fdsc_gym.slot import Outcome, Slot


def encode(content: Any) -> bytes:
    return pickle.dumps(content, protocol=4)  # Protocol 5 could hand back read-only arrays.


class ProviderHost:
    """The InP's end. Only `answer` can be called from outside."""

    def __init__(self, packed_provider: bytes) -> None:
        self._provider: Provider = pickle.loads(packed_provider)

    def answer(self, request: bytes) -> bytes:
        """Run one of the InP's steps."""
        step, arguments = pickle.loads(request)
        return encode(getattr(self._provider, step)(*arguments))


class RemoteProvider:
    """The manager's end. `exchange` delivers a request to the InP's host, and returns its answer.

    Attributes:
        messages, bytes: what went both ways so far, by the name of the step.
    """

    def __init__(self, exchange: Callable[[bytes], bytes]) -> None:
        self._exchange = exchange
        self.messages: Counter[str] = Counter()
        self.bytes: Counter[str] = Counter()

    def set_alpha(self, alpha: float) -> None:
        self._ask("set_alpha", float(alpha))

    def propose(self, association: Fractions, rho: float, accuracy: float) -> Opinion:
        return self._ask("propose", association, rho, float(accuracy))

    def bid(self, association: Fractions) -> Bid:
        return self._ask("bid", association)

    def serve(self, cell: Ints) -> float:
        return self._ask("serve", cell)

    def next_alpha(self) -> float:
        return self._ask("next_alpha")

    def _ask(self, step: str, *arguments: Any) -> Any:
        request = encode((step, arguments))
        answer = self._exchange(request)
        self.messages[step] += 2
        self.bytes[step] += len(request) + len(answer)
        return pickle.loads(answer)


class Traffic(NamedTuple):
    """What a run of ADMM sent, beside what solving in one place would send. Bytes are as encoded."""

    messages_per_iteration: int
    bytes_per_iteration: int
    messages: int  # in all: the iterations, the rounding and the steps in α
    bytes: int
    centralized_messages: int  # each InP sends its channels and terms, and gets its part of the decision
    centralized_bytes: int

    @classmethod
    def of(cls, inps: list[RemoteProvider], iterations: int, slot: Slot, outcome: Outcome) -> "Traffic":
        centralized = [encode(message) for message in _centralized_messages(slot, outcome)]
        return cls(
            sum(inp.messages["propose"] for inp in inps) // iterations,
            sum(inp.bytes["propose"] for inp in inps) // iterations,
            sum(inp.messages.total() for inp in inps),
            sum(inp.bytes.total() for inp in inps),
            len(centralized),
            sum(map(len, centralized)),
        )


def _centralized_messages(slot: Slot, outcome: Outcome) -> list[Any]:
    messages: list[Any] = []
    market, interferes = slot.market, slot.market.interferes
    for terms, span, small, alpha in zip(
        market.inps, market.spans, market.small_spans, outcome.alpha, strict=True
    ):
        heard = span if interferes[small, span.start].any() else small
        gains_db = slot.user_gain_db[:, span], slot.backhaul_gain_db[small], slot.cross_gain_db[small, heard]
        users = np.flatnonzero((outcome.cell >= span.start) & (outcome.cell < span.stop))
        messages.append((*gains_db, *terms.model_dump().values()))
        messages.append((users, outcome.cell[users], outcome.share[users], float(alpha)))
    return messages
