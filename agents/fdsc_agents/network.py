"""A network that scores links. Its weights are shared by all links, so it runs at any size."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn

from fdsc_agents.features import FEATURES

MASKED = -1e4  # Finite, so that a vacant seat, with every choice masked, still has a distribution.
_BIDS = 8
_LOGIT_SCALE = 4.0  # A tenth of a nat should decide a choice.


class LinkNetwork(nn.Module):
    """Each round, users bid for cells by their present leaning, and reconsider in view of the others' bids.

    Bids are summed over a cell's users and averaged over an InP's cells, so no order matters.
    """

    def __init__(self, width: int, rounds: int) -> None:
        super().__init__()
        self.shape = {"width": width, "rounds": rounds}
        self.embed = nn.Sequential(nn.Linear(FEATURES, 2 * width), nn.ReLU(), nn.Linear(2 * width, width))
        self.rounds = nn.ModuleList(_Round(width) for _ in range(rounds))
        self.choose = nn.Linear(width, 1)

    def forward(self, seen: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
        """From `LinkFeatures`: logits, [env, seat, choice], and link states, [env, seat, choice, width]."""
        weight, inp = seen["weight"].unsqueeze(-1), seen["inp"]
        mask = (weight == 0) * MASKED
        in_cell = (seen["cell"].flatten(1).unsqueeze(-1) == torch.arange(inp.shape[1])).float()
        same_inp = (inp.unsqueeze(1) == inp.unsqueeze(2)).float()
        inp_mean = same_inp / same_inp.sum(-1, keepdim=True)
        links = self.embed(seen["features"])
        for bidding in self.rounds:
            links = bidding(links, weight, mask, in_cell, inp_mean)
        return (_LOGIT_SCALE * self.choose(links) + mask).squeeze(-1), links


class _Round(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.bid = nn.Linear(width, 1 + _BIDS)
        self.from_link = nn.Linear(width + 1 + 2 * _BIDS, width)
        self.from_user = nn.Linear(width, width, bias=False)
        self.update = nn.Linear(width, width)

    def forward(
        self, links: Tensor, weight: Tensor, mask: Tensor, in_cell: Tensor, inp_mean: Tensor
    ) -> Tensor:
        logit, size = self.bid(links).split((1, _BIDS), -1)
        leaning = torch.softmax(_LOGIT_SCALE * logit + mask, 2)
        bids = leaning * weight * torch.sigmoid(size)
        per_cell = in_cell.mT @ bids.flatten(1, 2)
        # A link's price depends on the others in its cell, so the user's own bid is taken out.
        others = ((in_cell @ per_cell).view_as(bids) - bids).relu()
        per_inp = (in_cell @ (inp_mean @ per_cell)).view_as(bids)
        crowds = torch.log1p(4.0 * torch.cat((others, per_inp), -1))
        user = (leaning * links).sum(2, keepdim=True)
        mixed = self.from_link(torch.cat((links, leaning, crowds), -1)) + self.from_user(user)
        return links + self.update(mixed.relu())


def use_one_thread() -> None:
    """Networks this small gain nothing from more, and lose much when the cores are shared."""
    torch.set_num_threads(1)


def as_tensors(seen: Mapping[str, object]) -> dict[str, Tensor]:
    """`LinkFeatures`' arrays, without a copy."""
    return {key: torch.from_numpy(values) for key, values in seen.items()}
