"""Scott's (2024, §4.1.2) predators and prey: each has a target that no team-mate has."""

import math

from swarm_agents.policies.controller import AgentMemory, RuleState
from swarm_agents.rules.terms import AvoidanceParams, documented, pursuit, repulsion
from swarm_envs.engine.params import param
from swarm_envs.forage_v0.world import NOTHING, PREDATOR, PREY, Animal, Forage, in_nest, top_speed
from swarm_envs.jit import ZERO, Span, Vec, dot, inlined, norm, unit
from swarm_envs.parts.neighbours import Neighbours, closest, within
from swarm_envs.parts.obstacles import steered_round
from swarm_envs.parts.steering import capped
from swarm_envs.parts.world import Body

_WARNING = 5.0  # seconds of travel within which an obstacle is avoided


class HunterParams(AvoidanceParams):
    friction: float = param(1.1, "C'_f of Eq. 9", ge=0)
    prediction: float = param(0.0, "the most seconds that it aims ahead; not in the source", ge=0)
    distinct: bool = param(True, "keep a target of one's own; otherwise hunt the nearest")


class ForagerParams(AvoidanceParams):
    fear: float = param(1.4, "weight of fleeing, beside 1 for feeding (calibrated)", ge=0)
    friction: float = param(1.1, "C'''_f of Eq. 14", ge=0)


class Assignment(AgentMemory):
    target: int  # a body's index or an item's number, or NOTHING
    planned: int  # one more than `world.events` when it was last reviewed; 0 if it never was


class Planner(RuleState):
    memory: Span[Assignment]


class Hunter(Planner):
    params: HunterParams


class Forager(Planner):
    params: ForagerParams


@inlined
def _target(world: Forage, me: Body, number: int) -> tuple[Vec, bool]:
    """Where a prey is, or for a prey an item, and whether it is still there to be had."""
    if me.team == PREDATOR:
        return world.bodies[number].position, world.bodies[number].alive
    return world.items[number].position, world.items[number].lying


@inlined
def _is_taken(state: Planner, number: int) -> bool:
    taken = False
    for assignment in state.memory:
        taken |= assignment.target == number
    return taken


@inlined
def _nearest_free(world: Forage, me: Body, state: Planner) -> int:
    first = world.params.n_predators if me.team == PREDATOR else 0
    last = len(world.bodies) if me.team == PREDATOR else len(world.items)
    found, least = NOTHING, math.inf
    for number in range(first, last):
        position, there = _target(world, me, number)
        gap = dot(position - me.position, position - me.position)
        if there and gap < least and not _is_taken(state, number):
            found, least = number, gap
    return found


@inlined
def _is_free_to_seek(me: Animal) -> bool:
    return me.alive and me.load == NOTHING


@inlined
def _stage(world: Forage) -> int:
    """A number above 0 that rises with every event and every death."""
    dead = len(world.bodies) - world.teams[PREDATOR].living - world.teams[PREY].living
    return 1 + world.events + dead


@inlined
def assign(world: Forage, state: Planner, scratch: Neighbours) -> None:
    """In turn, each member without a target takes the nearest that nobody has."""
    if state.memory[0].planned == _stage(world):
        return
    for me in world.bodies[state.first : state.last]:
        own = state.memory[me.index - state.first]
        kept = own.planned > 0 and own.target != NOTHING and _is_free_to_seek(me)
        if not (kept and _target(world, me, own.target)[1]):
            own.target = NOTHING
        own.planned = _stage(world)
    for me in world.bodies[state.first : state.last]:
        own = state.memory[me.index - state.first]
        if own.target == NOTHING and _is_free_to_seek(me):
            own.target = _nearest_free(world, me, state)


@inlined
def avoid(world: Forage, me: Body, rule: AvoidanceParams, wish: Vec, goal: float) -> Vec:
    """Round any obstacle that comes before a goal so far away. Not in the source."""
    if not (len(world.obstacles) and rule.avoid_obstacles):
        return wish
    reach = min(_WARNING * top_speed(world, me.team), world.params.half_size)
    return steered_round(world, me, wish, goal, reach)


@inlined
def hunt(world: Forage, me: Body, state: Hunter, scratch: Neighbours) -> Vec:
    """Eq. 9, at my target or, without one, at the nearest prey."""
    rule, found = state.params, within(world, me, PREY, math.inf, scratch)
    target = state.memory[me.index - state.first].target if rule.distinct else NOTHING
    for prey in closest(found, 1) if target == NOTHING else found:
        if target == NOTHING or prey.index == target:
            arrival = math.sqrt(prey.distance_squared) / world.params.predator_speed
            aim = prey.offset + prey.velocity * min(arrival, rule.prediction)
            return avoid(world, me, rule, pursuit(me, prey, aim, rule.friction), norm(aim))
    return ZERO


@inlined
def forage(world: Forage, me: Body, state: Forager, scratch: Neighbours) -> Vec:
    """Toward my item (Eq. 24), or without one the nest, and away from predators (Eq. 14)."""
    p, rule, target = world.params, state.params, state.memory[me.index - state.first].target
    if target == NOTHING and in_nest(world, me.position):
        return capped((world.nest - me.position) / p.nest_radius, 1)
    goal = world.nest if target == NOTHING else world.items[target].position
    flight = repulsion(me, within(world, me, PREDATOR, p.prey_range, scratch), rule.friction)
    wish = unit(unit(goal - me.position) + rule.fear * flight)
    return avoid(world, me, rule, wish, norm(goal - me.position))


RULES = {
    "predator": [
        documented(
            "scripted",
            "chase a prey that no other predator has, until it is caught",
            hunt,
            assign,
            tunable={"friction": (0, 10), "prediction": (0, 20)},
            source="Scott (2024)",
        ),
        documented("nearest", "chase the nearest prey", hunt, distinct=False),
    ],
    "prey": [
        documented(
            "scripted",
            "fetch an item that no other prey has, and flee predators in range",
            forage,
            assign,
            tunable={"fear": (0, 6), "friction": (0, 20)},
            source="Scott (2024)",
        ),
        documented("fearless", "the same without fleeing", forage, assign, fear=0),
    ],
}
