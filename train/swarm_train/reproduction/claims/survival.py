"""Li, Li and Zhao (2023), second-hand."""

from collections.abc import Mapping
from typing import Any

from swarm_train.common.plots import panels
from swarm_train.reproduction.archive import Arrays
from swarm_train.reproduction.claims._learning import (
    beside_source,
    scored,
    seeds,
    self_played,
    trained,
)
from swarm_train.reproduction.experiment import Conditions, Control, Findings, Plot, second_hand

STEPS = 2_600_000  # the source's 2,000 episodes of 13 animals

SAFE = Control("there are never predators", {"n_predators": 0})
HUNTED = Control("there are always predators", {"n_predators": 3})


def _survivors(params: Mapping[str, Any], seed: int) -> Arrays:
    """As in the source, 10 prey train and 50 are measured."""
    if int(params["n_predators"]):
        contents = self_played("survival", params, seed, STEPS)
    else:
        steps = STEPS * 10 // 13
        contents = {"prey": trained("survival", "prey", params=params, steps=steps, seed=seed)}
    return scored("survival", contents, 50, {**params, "n_prey": 50})


def survival_pressure(conditions: Conditions) -> Findings:
    hunted, safe = conditions.trained(_survivors, {"n_predators": 3}, {"n_predators": 0})
    yield second_hand(
        "Survival pressure alone raises alignment",
        "DoA over 0.72 for each seed; the source has 0.82, and chance 0.64",
        seeds(hunted["alignment"]),
        (hunted["alignment"] > 0.72).all(),
        SAFE,
    )
    yield second_hand(
        "Without predators, alignment does not change",
        "DoA within 0.04 of chance for each seed",
        seeds(safe["alignment"]),
        (abs(safe["alignment"] - 0.64) < 0.04).all(),
        HUNTED,
    )
    figure, (ax,) = panels()
    arms = {"predators": (hunted["alignment"], 0.82), "none": (safe["alignment"], 0.65)}
    beside_source(ax, arms, "degree of alignment, DoA")
    yield Plot("Li et al. (2023): prey after training.", figure)
    yield {f"survival-{team}": hunted[team] for team in ("predator", "prey") if team in hunted}


STUDIES = [survival_pressure]
