"""Tsutsui, Tanaka, Takeda and Fujii (2024), at a speed ratio of 0.8."""

from collections.abc import Mapping
from typing import Any

from swarm_train.common.plots import panels
from swarm_train.reproduction.archive import Arrays
from swarm_train.reproduction.claims._learning import (
    beside_source,
    is_above,
    scored,
    seeds,
    self_played,
)
from swarm_train.reproduction.experiment import Conditions, Control, Findings, Plot, first_hand

STEPS = 2_000_000  # of each animal

ALONE = Control("a predator always hunts alone", {"n_predators": 1, "shared_reward": False})
UNSHARED = Control("only the captor is ever paid", {"shared_reward": False})


def _hunters(params: Mapping[str, Any], seed: int) -> Arrays:
    contents = self_played("pack", params, seed, STEPS * (int(params["n_predators"]) + 1))
    return scored("pack", contents, 1000, params)


def collaboration(conditions: Conditions) -> Findings:
    arms = [(1, False), (2, False), (2, True)]
    found = conditions.trained(_hunters, *({"n_predators": n, "shared_reward": s} for n, s in arms))
    alone, selfish, sharing = (arm["success"] for arm in found)
    yield first_hand(
        "Slower predators fail alone, and succeed in pairs",
        "within 30 s, under 0.3 alone and over 0.45 in a pair that shares, apart by more than the "
        "seeds' luck; the source has 0.15 and 0.64",
        f"{seeds(alone)} and {seeds(sharing)}",
        alone.mean() < 0.3 and sharing.mean() > 0.45 and is_above(sharing, alone),
        ALONE,
        compared=[alone.mean(), sharing.mean()],
    )
    yield first_hand(
        "A pair succeeds more with a shared reward",
        "by at least 0.1, and beyond the seeds' luck; the source has 0.64 against 0.27",
        f"{seeds(sharing)} against {seeds(selfish)}",
        sharing.mean() >= selfish.mean() + 0.1 and is_above(sharing, selfish),
        UNSHARED,
        compared=[sharing.mean(), selfish.mean()],
        note="Without sharing, a pair either learns to corner the prey or hardly ever catches it, "
        "by the luck of its seed, so three seeds cannot settle this. Our predators share one "
        "network, where the source's each have their own.",
    )
    figure, (ax,) = panels()
    shown = {"alone": (alone, 0.152), "pair": (selfish, 0.273), "pair, sharing": (sharing, 0.642)}
    beside_source(ax, shown, "share of hunts that succeed")
    yield Plot("Tsutsui et al. (2024): a prey that leaves the square counts as caught.", figure)
    yield {f"collaboration-{team}": found[2][team] for team in ("predator", "prey")}


STUDIES = [collaboration]
