"""Olson et al. (2013), and Olson, Knoester and Adami (2013): figures from their published data."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from swarm_train.common.plots import panels
from swarm_train.evolution.evolve import evolve
from swarm_train.reproduction.archive import Arrays
from swarm_train.reproduction.claims._learning import (
    Files,
    beside_source,
    is_above,
    policies,
    scored,
    seeds,
    trained,
)
from swarm_train.reproduction.experiment import (
    Conditions,
    Control,
    Findings,
    Plot,
    first_hand,
    second_hand,
)

ROUNDS = 3
STEPS = {"predator": 400_000, "prey": 12_000_000}  # in each round
GENERATIONS = 150  # of genomes; the source has 1,200
EARLY = 20  # generations
SELFISH_STEPS = 8_000_000
SELFISH = {"interval": 8, "rows": 8000, "gamma": 0.97, "net_arch": [32], "learning_rate": 3e-3}

UNCONFUSED = Control("the predator is never confused", {"confusion": False})
CONFUSED = Control("the predator is always confused", {"confusion": True})
ANYWHERE = Control("every attack is at a random place", {"raids": "random"})
UNHARMED = Control("nobody is attacked", {"raids": "none"})


def _coevolved(params: Mapping[str, Any], seed: int) -> Arrays:
    """The teams evolve in turn. As in the source, the predator has a start on the prey."""
    contents: Files = {}
    for turn in range(ROUNDS):
        for team, rival in (("predator", "prey"), ("prey", "predator")):
            known = policies("herd", contents)
            contents[team] = trained(
                "herd",
                team,
                params=params,
                opponents={rival: known.get(rival, "random")},
                start=known.get(team, "none"),
                steps=STEPS[team],
                seed=ROUNDS * seed + turn,
            )
    return scored("herd", contents, 32, params)


def confusion(conditions: Conditions) -> Findings:
    confused, clear = conditions.trained(_coevolved, {"confusion": True}, {"confusion": False})
    yield first_hand(
        "Prey evolve to swarm when the predator can be confused",
        "over 5 prey within 30, for each seed; the source has 12.5",
        seeds(confused["crowd"], 1),
        (confused["crowd"] > 5).all(),
        UNCONFUSED,
    )
    yield first_hand(
        "They do not swarm otherwise",
        "under 2 prey within 30, for each seed; the source has 0.69",
        seeds(clear["crowd"]),
        (clear["crowd"] < 2).all(),
        CONFUSED,
    )
    more, fewer = confused["survivors"], clear["survivors"]
    yield first_hand(
        "More prey survive a predator that can be confused",
        "at least 4 more of 50, and beyond the seeds' luck; the source has 34.6 against 25.6",
        f"{seeds(more, 1)} against {seeds(fewer, 1)}",
        more.mean() >= fewer.mean() + 4 and is_above(more, fewer),
        UNCONFUSED,
        compared=[more.mean(), fewer.mean()],
    )
    figure, axes = panels(2, size=(3.8, 3.2))
    published = ("crowd", "prey within 30", 12.51, 0.69), ("survivors", "survivors", 34.56, 25.6)
    for ax, (metric, label, first, second) in zip(axes, published):
        arms = {"confusion": (confused[metric], first), "none": (clear[metric], second)}
        beside_source(ax, arms, label)
    yield Plot("Olson et al. (2013): prey after co-evolution with a predator.", figure)
    yield {f"confusion-{team}": confused[team] for team in STEPS}


def _selfish(params: Mapping[str, Any], seed: int) -> Arrays:
    """One network plays every prey, but each learns only from its own death."""
    content = trained(
        "herd",
        "prey",
        params=params,
        algorithm="ppo",
        hyper=SELFISH,
        steps=SELFISH_STEPS,
        seed=seed,
    )
    return scored("herd", {"prey": content}, 16, params)


def selfish_herd(conditions: Conditions) -> Findings:
    arms = (
        {"preset": "selfish", "raids": raids, "max_cycles": 1000} for raids in ("outside", "random")
    )
    outside, anywhere = conditions.trained(_selfish, *arms)
    more, fewer = outside["crowd"], anywhere["crowd"]
    yield first_hand(
        "Attack from outside herds prey more than attack at random",
        "over 5 prey within 30, twice as many, and beyond the seeds' luck; the source has 26.1 "
        "against 5.2",
        f"{seeds(more, 1)} against {seeds(fewer, 1)}",
        more.mean() > max(5, 2 * fewer.mean()) and is_above(more, fewer),
        ANYWHERE,
        compared=[more.mean(), fewer.mean()],
    )
    figure, (ax,) = panels()
    crowds = {"from outside": (more, 26.1), "at random": (fewer, 5.2)}
    beside_source(ax, crowds, "prey within 30")
    yield Plot("Olson, Knoester and Adami (2013): the selfish herd.", figure)
    yield {"selfish-prey": outside["prey"]}


def _selected(params: Mapping[str, Any], seed: int) -> Arrays:
    """As in the source, each prey of one world has a genome, and breeds by how long it lives."""
    sizes: dict[str, Any] = {"generations": GENERATIONS, "seeds": 1, "worlds": 1, "episodes": 8}
    result = evolve("herd", "prey", "network", hidden=0, params=params, seed=seed, **sizes)
    crowd = result.metrics["crowd"]
    early = result.history.query(f"arm == 'selection' and name == 'crowd' and generation < {EARLY}")
    found = {"crowd": crowd["end"], "drift": crowd["drift"], "early": early["mean"].mean()}
    return {name: np.asarray(value) for name, value in found.items()}


def selfish_genomes(conditions: Conditions) -> Findings:
    arms = ({"preset": "selfish", "raids": raids} for raids in ("outside", "random"))
    outside, anywhere = conditions.trained(_selected, *arms)
    more, fewer = outside["crowd"], anywhere["crowd"]
    yield first_hand(
        "With a genome for each prey, attack from outside gives denser groups than attack at random",
        "over 5 prey within 30, twice as many, and beyond the seeds' luck; the source has 26.1 "
        "against 5.2",
        f"{seeds(more, 1)} against {seeds(fewer, 1)}",
        more.mean() > max(5, 2 * fewer.mean()) and is_above(more, fewer),
        ANYWHERE,
        compared=[more.mean(), fewer.mean()],
        note="Our prey evolve to swarm under either attack. The source's took over 5,000 "
        "generations to do so under attack at random.",
    )
    sooner, later = outside["early"], anywhere["early"]
    yield second_hand(
        "Groups evolve sooner under attack from outside",
        f"twice as many prey within 30 over the first {EARLY} generations, beyond the seeds' luck",
        f"{seeds(sooner, 1)} against {seeds(later, 1)}",
        sooner.mean() > 2 * later.mean() and is_above(sooner, later),
        ANYWHERE,
        compared=[sooner.mean(), later.mean()],
        fitted=True,
        note="The number of generations was chosen from a trial with another seed.",
    )
    yield first_hand(
        "Those groups come from selection, and not from drift",
        "over 5 prey within 30, and more than with parents drawn at random, beyond the seeds' luck",
        f"{seeds(more, 1)} against {seeds(outside['drift'], 1)}",
        more.mean() > 5 and is_above(more, outside["drift"]),
        UNHARMED,
    )
    figure, (ax,) = panels()
    crowds = {"from outside": (more, 26.1), "at random": (fewer, 5.2)}
    drift = np.r_[outside["drift"], anywhere["drift"]]
    beside_source(ax, crowds | {"drift": (drift, np.nan)}, "prey within 30")
    yield Plot("The selfish herd with a genome for each prey, beside its drift twins.", figure)


STUDIES = [confusion, selfish_herd, selfish_genomes]
