"""Your own network: attention over however many neighbours there are. From this folder:

swarm train chase --team predator --minutes 1 --hyper network=own_network:Attention --out attentive
swarm bench chase --policy predator=scripted,own_network:attentive --set n_predators=7 --set n_shown=6
"""

import torch
from torch import nn


class Attention(nn.Module):
    def __init__(self, layout, width=16):
        """`layout` gives each field's columns, such as {"prey_0.direction": slice(30, 32)}."""
        super().__init__()
        slots, self.own = {}, []  # {kind: {rank: columns}}, and the animal's other columns
        for name, where in layout.items():
            kind, _, rank = name.partition(".")[0].rpartition("_")
            listed = slots.setdefault(kind, {}).setdefault(rank, []) if rank.isdigit() else self.own
            listed += range(where.start, where.stop)
        self.slots = {kind: torch.tensor([*ranks.values()]) for kind, ranks in slots.items()}
        sizes = {kind: columns.shape[1] for kind, columns in self.slots.items()}
        self.embed = nn.ModuleDict({kind: nn.Linear(n, 1 + width) for kind, n in sizes.items()})

    def forward(self, observations):
        """[row, column] to [row, feature]: the animal's own fields, and a summary of each kind."""
        features = [observations[:, self.own]]
        for kind, columns in self.slots.items():
            others = observations[:, columns]  # [row, neighbour, column]; an empty slot is all 0
            embedded = self.embed[kind](others)
            attention = embedded[..., :1].clamp(max=20).exp() * others.any(2, keepdim=True)
            features.append((attention * embedded[..., 1:].relu()).sum(1) / (attention.sum(1) + 1))
        return torch.cat(features, 1)
