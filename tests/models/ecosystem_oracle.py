"""Wilensky's wolves and sheep, in plain NumPy. Vectors are complex, and there are no slots."""

import numpy as np

ANIMAL = np.dtype([("position", complex), ("heading", complex), ("energy", float)])


def wrapped(p, position):
    return position.real % p.size + 1j * (position.imag % p.size)


def patch(p, position):
    return position.imag.astype(int) * p.size + position.real.astype(int)


def directions(rng, n):
    return np.exp(2j * np.pi * rng.random(n))


def start(p, rng):
    """Wolves, sheep, and for each patch the ticks until it is green."""

    def founders(n, gain):
        animals = np.zeros(n, ANIMAL)
        animals["position"] = p.size * rng.random((n, 2)) @ [1, 1j]
        animals["heading"] = directions(rng, n)
        animals["energy"] = rng.integers(2 * gain, size=n)
        return animals

    brown = (rng.random(p.size**2) < 0.5) & p.grass
    waits = brown * (1 + rng.integers(p.regrowth, size=p.size**2))
    return founders(p.n_predators, p.predator_gain), founders(p.n_prey, p.prey_gain), waits


def wander(rng, animals):
    return np.radians(rng.integers(50, size=len(animals)) - rng.integers(50, size=len(animals)))


def moved(p, animals, turns, cost):
    animals = animals.copy()
    animals["heading"] *= np.exp(1j * np.clip(turns, *np.radians([-p.max_turn, p.max_turn])))
    animals["position"] = wrapped(p, animals["position"] + animals["heading"])
    animals["energy"] -= cost
    return animals


def bred(p, rng, animals, fertility):
    """Those that do not starve, and their children."""
    animals = animals[animals["energy"] >= 0]
    breeding = rng.random(len(animals)) < fertility
    animals["energy"][breeding] /= 2
    children = animals[breeding]
    children["heading"] = directions(rng, len(children))
    children["position"] = wrapped(p, children["position"] + children["heading"])
    return animals, children


def tick(p, rng, wolves, sheep, waits, wolf_turns, sheep_turns):
    """The next wolves, sheep and waits. Survivors keep their order, and children come last."""
    wolves, sheep = moved(p, wolves, wolf_turns, 1), moved(p, sheep, sheep_turns, p.grass)
    waits, pastures = (waits - 1).clip(0), patch(p, sheep["position"])
    for one in rng.permutation(len(sheep)) if p.grass else ():
        if waits[pastures[one]] == 0:
            waits[pastures[one]] = p.regrowth + 1
            sheep["energy"][one] += p.prey_gain
    sheep, lambs = bred(p, rng, sheep, p.prey_fertility)
    pastures, dens = patch(p, sheep["position"]), patch(p, wolves["position"])
    for one in rng.permutation(np.flatnonzero(np.isin(dens, pastures))):
        if len(here := np.flatnonzero(pastures == dens[one])):
            pastures[rng.choice(here)] = -1
            wolves["energy"][one] += p.predator_gain
    wolves = np.concatenate(bred(p, rng, wolves, p.predator_fertility))
    return wolves, np.concatenate([sheep[pastures >= 0], lambs]), waits


def numbers(p, rng):
    """[tick, species]: how many wolves and sheep live after each tick of the source's model."""
    wolves, sheep, waits = start(p, rng)
    found = []
    for _ in range(p.max_cycles):
        turns = wander(rng, wolves), wander(rng, sheep)
        wolves, sheep, waits = tick(p, rng, wolves, sheep, waits, *turns)
        found.append((len(wolves), len(sheep)))
    return np.array(found)
