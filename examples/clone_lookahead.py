"""Record `lookahead` as a Minari dataset, clone it by supervised learning, and rank the clone."""

import argparse
import tempfile
from typing import Any

import numpy as np
import torch
from torch import nn

from fdsc_bench import compare, record_dataset

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--recorded", type=int, default=40, help="episodes to learn from")
parser.add_argument("--updates", type=int, default=4000)
parser.add_argument("--episodes", type=int, default=10, help="episodes to test on")
arguments = parser.parse_args()
torch.set_num_threads(1)
torch.manual_seed(0)
ENV, CELLS = "FDSC-Dynamic-v0", 10

with tempfile.TemporaryDirectory() as folder:
    dataset = record_dataset("lookahead", ENV, episodes=arguments.recorded, observation="users", out=folder)
    rows = torch.tensor(np.concatenate([episode.observations[:-1] for episode in dataset]))
    cells = torch.tensor(np.concatenate([episode.actions["cell"] for episode in dataset]))
rows, cells = rows[cells >= 0], cells[cells >= 0]  # a row for each decision about a user

# A row has six blocks with an entry per cell, then the user's own. One small network scores every cell.
network = nn.Sequential(nn.Linear(12, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, 1))


def scores(rows: torch.Tensor) -> torch.Tensor:
    per_cell = rows[:, : 6 * CELLS].reshape(-1, 6, CELLS).mT
    own = rows[:, None, 6 * CELLS :].expand(-1, CELLS, -1)
    return network(torch.cat([per_cell, own], -1))[..., 0].masked_fill(rows[:, :CELLS] == 0, -1e4)


optimizer = torch.optim.Adam(network.parameters(), 3e-3)
for batch in torch.randint(len(rows), (arguments.updates, 256)):
    optimizer.zero_grad()
    nn.functional.cross_entropy(scores(rows[batch]), cells[batch]).backward()
    optimizer.step()


class Clone:
    control, observation = "association", "users"

    def predict(self, observation: Any) -> tuple[Any, None]:
        return scores(torch.tensor(observation)).argmax(1).numpy(), None


print(compare({"clone": Clone, "lookahead": "lookahead", "admm": "admm"}, ENV, episodes=arguments.episodes))
