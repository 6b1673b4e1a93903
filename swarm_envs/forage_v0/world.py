"""Bodies, walls, the nest, food and capture. Equations are Scott's (2024, §4.1)."""

import math

from swarm_envs.forage_v0.params import Params
from swarm_envs.jit import ZERO, Span, Struct, Vec, dot, inlined, norm, unit
from swarm_envs.parts.lives import capture
from swarm_envs.parts.neighbours import Neighbours
from swarm_envs.parts.noise import direction, in_ball, in_box
from swarm_envs.parts.obstacles import ObstacleWorld, enters_obstacle, in_obstacle, past_obstacles
from swarm_envs.parts.opponents import closest_predator, to_opponent
from swarm_envs.parts.space import closest_approach
from swarm_envs.parts.steering import accelerated, capped, side_toward, unit_or
from swarm_envs.parts.world import Body, members

PREDATOR, PREY = 0, 1
NOTHING = -1


class Item(Struct):
    position: Vec
    lying: bool  # neither carried nor collected


class Animal(Body):
    load: int  # the item that it carries, or NOTHING


class Forage(ObstacleWorld):
    params: Params
    bodies: Span[Animal]
    items: Span[Item]
    nest: Vec
    predator_speed: float  # top speeds now
    prey_speed: float
    caught: int
    food: int
    events: int  # captures, pickups and deliveries so far


@inlined
def top_speed(world: Forage, team: int) -> float:
    return world.predator_speed if team == PREDATOR else world.prey_speed


@inlined
def _tire(world: Forage) -> None:
    """Eq. 23."""
    p = world.params
    time = world.tick * p.dt
    world.predator_speed = p.predator_speed * math.exp(-time / p.predator_fatigue)
    world.prey_speed = p.prey_speed * math.exp(-time / p.prey_fatigue)


@inlined
def in_nest(world: Forage, position: Vec) -> bool:
    offset = position - world.nest
    return dot(offset, offset) < world.params.nest_radius**2


@inlined
def _from_centre(position: Vec) -> float:
    return max(abs(position.x), abs(position.y))


@inlined
def at_wall(world: Forage, me: Body) -> bool:
    return _from_centre(me.position) > 0.9 * world.params.half_size


@inlined
def _anywhere(world: Forage, half_size: float) -> Vec:
    return half_size * (2 * in_box(world.random, 2) - Vec(1, 1, 0))


@inlined
def _in_the_open(world: Forage, point: Vec) -> bool:
    return not (in_nest(world, point) or in_obstacle(world, point, 0))


@inlined
def _away_from_nest(world: Forage, distance: float) -> Vec:
    while True:
        point = _anywhere(world, world.params.half_size)
        if norm(point - world.nest) >= distance and _in_the_open(world, point):
            return point


@inlined
def _near(world: Forage, centre: Vec) -> Vec:
    """A place for an item: within its group's radius, in the box and in the open."""
    while True:
        point = centre + world.params.food_radius * in_ball(world.random, 2)
        if _from_centre(point) <= world.params.half_size and _in_the_open(world, point):
            return point


@inlined
def start(world: Forage, scratch: Neighbours) -> None:
    """Everyone at rest: the prey in the nest, and the predators on one spot outside it."""
    p = world.params
    world.nest = _anywhere(world, p.half_size - p.nest_radius)
    while in_obstacle(world, world.nest, p.nest_clearance):
        world.nest = _anywhere(world, p.half_size - p.nest_radius)
    den = _away_from_nest(world, p.nest_radius + p.capture_distance)
    for group in range(p.n_food_groups):
        centre, first = _away_from_nest(world, p.nest_radius), group * p.food_per_group
        for item in world.items[first : first + p.food_per_group]:
            item.position, item.lying = _near(world, centre), True
    for me in world.bodies:
        home = world.nest + p.nest_radius * in_ball(me.random, 2)
        me.position = den if me.team == PREDATOR else home
        me.facing, me.load = direction(me.random, 2), NOTHING
    _tire(world)


@inlined
def _enters_nest(world: Forage, me: Body, velocity: Vec, radius: float) -> bool:
    offset, step = me.position - world.nest, velocity * world.params.dt
    return dot(offset, step) < 0 and closest_approach(offset, offset + step) < radius * radius


@inlined
def _parallel(p: Params, position: Vec, velocity: Vec) -> Vec:
    """`velocity` without the components that would cross a wall."""
    ahead = position + velocity * p.dt
    return velocity * Vec(abs(ahead.x) <= p.half_size, abs(ahead.y) <= p.half_size, 0)


@inlined
def along_walls(p: Params, position: Vec, velocity: Vec) -> Vec:
    """A wall turns a body along itself at its full speed (§4.1.1). A corner stops it."""
    if _from_centre(position + velocity * p.dt) <= p.half_size:
        return velocity
    return _parallel(p, position, norm(velocity) * unit(_parallel(p, position, velocity)))


@inlined
def move(world: Forage, me: Body, action: Vec, scratch: Neighbours) -> None:
    """The action is a desired velocity. Obstacles are walls, and so is the nest to a predator."""
    p, speed = world.params, top_speed(world, me.team)
    velocity = accelerated(me.velocity, speed * capped(action, 1), p.max_acceleration * p.dt)
    velocity = capped(velocity, speed)
    if me.team == PREDATOR and _enters_nest(world, me, velocity, p.nest_radius):
        outward = unit_or(me.position - world.nest, me.facing)
        velocity = norm(velocity) * side_toward(outward, unit(velocity))
    velocity = along_walls(p, me.position, past_obstacles(world, me.position, velocity, p.dt))
    # A wall may have turned it back in. The margin keeps rounding from stopping a tangent.
    if me.team == PREDATOR and _enters_nest(world, me, velocity, 0.9999 * p.nest_radius):
        velocity = ZERO
    if enters_obstacle(world, me.position, velocity * p.dt):
        velocity = ZERO
    me.velocity = velocity
    me.position += velocity * p.dt


@inlined
def blocked(world: Forage, origin: Vec, step: Vec, team: int) -> bool:
    p, offset = world.params, origin - world.nest
    if team == PREDATOR and closest_approach(offset, offset + step) < p.nest_radius**2:
        return True
    return _from_centre(origin + step) > p.half_size or enters_obstacle(world, origin, step)


@inlined
def _passed(p: Params, me: Body, position: Vec, velocity: Vec) -> float:
    """My least squared distance from a moving point during the last tick."""
    after = position - me.position
    return closest_approach(after - (velocity - me.velocity) * p.dt, after)


@inlined
def _is_caught(world: Forage, prey: Body) -> bool:
    p = world.params
    for predator in members(world, PREDATOR):
        miss = _passed(p, prey, predator.position, predator.velocity)
        if miss < p.capture_distance**2 and predator.alive:
            return not in_nest(world, prey.position)
    return False


@inlined
def _prey(world: Forage) -> Span[Animal]:
    return world.bodies[world.params.n_predators :]


@inlined
def _pay(world: Forage, team: int, reward: float) -> None:
    for member in members(world, team):
        if member.alive:
            member.reward += reward


@inlined
def _capture(world: Forage, prey: Animal) -> None:
    """Its episode ends here, so it takes the loss now."""
    capture(world, prey, closest_predator(world, prey, world.params.dt))
    prey.reward -= 1
    _pay(world, PREDATOR, 1 / world.params.n_prey)
    world.caught += 1
    world.events += 1


@inlined
def _collect(world: Forage) -> None:
    _pay(world, PREY, 1 / world.params.n_food)
    world.food += 1
    world.events += 1


@inlined
def _offer(world: Forage, number: int) -> None:
    """An item goes to the unladen prey that passed nearest, if that was near enough."""
    p, item = world.params, world.items[number]
    taker, least = NOTHING, float(p.pickup_distance * p.pickup_distance)
    reach = p.pickup_distance + p.prey_speed * p.dt
    if len(world.pace_records):  # a variant may lengthen steps
        reach = math.inf
    for prey in _prey(world):
        offset = item.position - prey.position
        if dot(offset, offset) <= reach * reach and prey.alive and prey.load == NOTHING:
            gap = _passed(p, prey, item.position, ZERO)
            if gap < least:
                taker, least = prey.index, gap
    if taker == NOTHING:
        return
    item.lying = False
    if p.food_counts == "pickup":
        _collect(world)
    else:
        world.bodies[taker].load = number
        world.events += 1


@inlined
def settle(world: Forage, scratch: Neighbours) -> None:
    """Captures come before food, so only one side can win."""
    p = world.params
    for prey in _prey(world):
        if prey.alive and _is_caught(world, prey):
            _capture(world, prey)
    for prey in _prey(world):
        if prey.load != NOTHING and not prey.alive:  # what it carried goes back to its place
            world.items[prey.load].lying = True
            prey.load = NOTHING
        elif prey.load != NOTHING and in_nest(world, prey.position):
            prey.load = NOTHING
            _collect(world)
    for number in range(len(world.items)):
        if world.items[number].lying:
            _offer(world, number)
    if world.caught == p.n_prey or world.food == p.n_food:
        world.terminated = True
        _pay(world, PREDATOR, 1 if world.caught == p.n_prey else -1)
        _pay(world, PREY, 1)  # any that are left have won
    _tire(world)


@inlined
def next_item(world: Forage, me: Body, last: int) -> int:
    """The lying item that follows `last` in order of distance, and then of number."""
    floor, found, least = -1.0, NOTHING, math.inf
    if last != NOTHING:
        offset = world.items[last].position - me.position
        floor = dot(offset, offset)
    for number in range(len(world.items)):
        offset = world.items[number].position - me.position
        gap = dot(offset, offset)
        follows = gap > floor or (gap == floor and number > last)
        if world.items[number].lying and follows and gap < least:
            found, least = number, gap
    return found


@inlined
def _aim(world: Forage, me: Animal, scratch: Neighbours) -> Vec:
    """The offset to the nearest prey; for a prey, to the nearest item, or else to the nest."""
    if me.team == PREDATOR:
        return to_opponent(world, me, math.inf, scratch)
    number = next_item(world, me, NOTHING) if me.load == NOTHING else NOTHING
    return (world.nest if number == NOTHING else world.items[number].position) - me.position


@inlined
def face(world: Forage, me: Animal, scratch: Neighbours) -> Vec:
    """Forward is toward my aim, so that a held action keeps its meaning."""
    return unit_or(_aim(world, me, scratch), me.facing)


@inlined
def potential(world: Forage, me: Animal, scratch: Neighbours) -> float:
    """Closeness to my aim. Each aim reached counts for more than any distance to the next."""
    done = world.caught if me.team == PREDATOR else world.food
    if world.params.food_counts == "nest" and me.team == PREY:
        done = 2 * done + (me.load != NOTHING)
    return done - norm(_aim(world, me, scratch)) / (math.sqrt(2) * world.size)
