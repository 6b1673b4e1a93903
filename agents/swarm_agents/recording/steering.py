"""`swarm play`: a person steers the first member of a team."""

import contextlib
import dataclasses
from collections.abc import Hashable

import numpy as np
import pygame

from swarm_agents.playing.matchup import Matchup
from swarm_agents.policies.controller import Controller, Group, held_controller
from swarm_agents.policies.mixed import MixedPolicy
from swarm_agents.policies.policy import Policy
from swarm_agents.recording.player import FPS, Live, Player, require_display
from swarm_agents.recording.trajectories import rule_zones
from swarm_envs.drawing.frame import Array, WorldInfo, lengths, own_axes
from swarm_envs.engine.actions import Floats
from swarm_envs.engine.model import Model
from swarm_envs.engine.program import Indices
from swarm_envs.engine.step import Flags
from swarm_envs.errors import UsageError

_FULL_EFFORT = 40  # pixels from the animal to the pointer
# Rightward, upward and away, as the picture is seen. By position, so that any keyboard has WASD.
_KEYS = {
    **dict.fromkeys((pygame.KSCAN_RIGHT, pygame.KSCAN_D), (1, 0, 0)),
    **dict.fromkeys((pygame.KSCAN_LEFT, pygame.KSCAN_A), (-1, 0, 0)),
    **dict.fromkeys((pygame.KSCAN_UP, pygame.KSCAN_W), (0, 1, 0)),
    **dict.fromkeys((pygame.KSCAN_DOWN, pygame.KSCAN_S), (0, -1, 0)),
    pygame.KSCAN_R: (0, 0, 1),
    pygame.KSCAN_F: (0, 0, -1),
}


class Controls(Player):
    """A player that also follows the mouse and the steering keys: whichever was used last."""

    lead_in = FPS

    def __init__(self, info: WorldInfo, matchup: Matchup, body: int) -> None:
        super().__init__(info, rule_zones(matchup))
        self.renderer.overlays.focus = body
        self.speed = 0.5
        self._held: set[int] = set()
        self._pointer: Array | None = None

    def handle(self, event: pygame.Event) -> None:
        if event.type == pygame.MOUSEMOTION:
            self._pointer = np.subtract(event.pos, (0, self.renderer.top))
        elif event.type == pygame.KEYDOWN and event.scancode in _KEYS:
            self._held.add(event.scancode)
            if not _KEYS[event.scancode][2]:
                self._pointer = None
        elif event.type == pygame.KEYUP:
            self._held.discard(event.scancode)
        else:
            super().handle(event)

    def wish(self, position: Array) -> Array:
        """Where to go, in the world's axes and no longer than 1."""
        camera = self.renderer.camera
        keys = sum((np.array(_KEYS[key]) for key in self._held), np.zeros(3))
        wish = camera.from_screen(keys.clip(-1, 1))
        if self._pointer is not None:
            wish = wish + camera.direction(position, self._pointer) * camera.scale / _FULL_EFFORT
        return np.asarray(wish / max(1, lengths(wish)))


class Person(Policy):
    """Their wish becomes an ordinary action, so the world binds them as it does everyone."""

    def __init__(self, model: Model, team: str, controls: Controls) -> None:
        super().__init__(model, team, "you")
        self._controls = controls

    @property
    def signature(self) -> Hashable:
        return self.spec

    def controllers(self, group: Group) -> list[Controller]:
        worlds = group.worlds
        dim = group.worlds.dim

        def choose(which: Indices, starting: Flags) -> Floats:
            me = worlds.memory["bodies"][0, worlds.teams[self.team].start]
            wish = self._controls.wish(me["position"][:dim])
            action = np.zeros((1, 1, worlds.actions[self.team].size), np.float32)  # with no signal
            action[..., :dim] = own_axes(me["facing"][None, :dim]) @ wish
            return action

        return [held_controller(group, self.key, 1, choose)]


def steer(matchup: Matchup, team: str, episodes: int, seed: int) -> dict[int, dict[str, float]]:
    """The metrics of each episode that was played to its end."""
    model = matchup.model
    results = {}
    model.team_index(team)
    if not (count := matchup.params.population()[team]):
        raise UsageError(f"The team {team} has no members to steer.")
    require_display()
    info = WorldInfo.of(matchup.start([0], seed).worlds)
    with contextlib.closing(Controls(info, matchup, info.groups[team].start)) as controls:
        ours: Policy = Person(model, team, controls)
        if count > 1:
            mates = matchup.policies[team]
            ours = MixedPolicy(f"you@1+{mates.spec}", [(ours, 1), (mates, None)])
        joined = dataclasses.replace(matchup, policies={**matchup.policies, team: ours})
        for episode in range(episodes):
            game = joined.start([episode], seed)
            controls.show(Live(game), f"mouse or arrows; episode {episode}")
            if game.worlds.finished()[0]:
                results[episode] = {name: v[0] for name, v in game.worlds.metrics().items()}
            if controls.quitting:
                break
    return results
