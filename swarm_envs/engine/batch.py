"""The batch that users step."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from swarm_envs.engine import placement, schedule
from swarm_envs.engine.actions import Floats
from swarm_envs.engine.model import Model
from swarm_envs.engine.params import WorldParams
from swarm_envs.engine.program import Indices, Program, Stage
from swarm_envs.engine.registry import find_model
from swarm_envs.engine.step import Outcome, Step
from swarm_envs.engine.worlds import Worlds
from swarm_envs.errors import Named, UsageError, flag, unknown
from swarm_envs.jit.structs import as_bytes

_WORTH_TAILORING = 2048  # worlds


def make_batch(
    env: str | Model,
    n_worlds: int = 1,
    seed: int | None = None,
    *,
    continuous_actions: bool = True,
    **params: Any,
) -> "Batch":
    """`n_worlds` worlds of `env`, with any of its `params`, which play the episodes of `seed`.

    Without a seed, one is drawn at the first reset. Unless `continuous_actions`, an action is the
    number of a move.
    """
    model = find_model(env)
    return Batch(model, model.params.parse(params), n_worlds, seed, continuous_actions)


class Batch(Worlds):
    """Worlds that step together and restart by themselves. Make one with `make_batch`.

    World w plays episodes w, w + n_worlds, w + 2 n_worlds, ... of the seed.
    """

    def __init__(
        self,
        model: Model,
        params: WorldParams,
        n_worlds: int,
        seed: int | None,
        continuous_actions: bool,
    ) -> None:
        super().__init__(model, params, n_worlds, seed)
        self.continuous_actions = flag("continuous_actions", continuous_actions)
        # A space holds its own random numbers, so each is made once.
        seen = {team: spaces.Box(-1, 1, (size,), np.float32) for team, size in self.sizes.items()}
        chosen = {team: own.space(self.continuous_actions) for team, own in self.actions.items()}
        self._observation_spaces = Named(f"{model.name} team", seen)
        self._action_spaces = Named(f"{model.name} team", chosen)

    def observation_space(self, team: str) -> spaces.Box:
        """Of one agent of `team`."""
        return self._observation_spaces[team]

    def action_space(self, team: str) -> spaces.Space[Any]:
        """Of one agent of `team`."""
        return self._action_spaces[team]

    @functools.cached_property
    def state_space(self) -> spaces.Box:
        """Of one world."""
        return spaces.Box(-np.inf, np.inf, (self.state_size(),), np.float32)

    def reset(
        self, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> dict[str, Floats]:
        """Start new episodes: the first ones of `seed` if it is given, else the next ones.

        `options` may hold `positions` and `velocities`, each as `{"prey_0": [dim]}` or
        `{"prey": [agent, dim]}`, for all worlds alike or with a world axis first.
        """
        placed = placement.from_options(self.model, self.params, options, self.n_worlds)
        with self.undone_on_error():
            self.start(self.next_episodes(seed), placed=placed)
            return {team: self.observe(team) for team in self.teams}

    def next_episodes(self, seed: int | None) -> NDArray[np.uint64]:
        """The episodes that a reset starts. Given a seed, the batch takes it as its own."""
        if seed is None and self.started:
            return np.asarray(self.memory["episode"] + self.n_worlds)
        # Drawn only now, so that copies of an env that has no seed yet play different episodes.
        self.reseed(self.seed if seed is None and self.seeded else seed)
        return np.arange(self.n_worlds, dtype=np.uint64)

    def step(self, actions: Mapping[str, Any]) -> Step:
        """Play one tick with these `actions`: `{team: array[world, agent, action]}`."""
        self.require_started()
        with self.undone_on_error():
            return self._step(self._checked(actions))

    def _step(self, given: Mapping[str, Floats]) -> Step:
        observations, outcome = self.play_variant(given) if self.hooks else self._play(given)
        terminated, truncated = outcome.terminated, outcome.truncated
        self.warn_of_lost_births(self.memory)
        finished = np.flatnonzero(terminated | truncated)
        ended, last_rows = as_bytes(self.memory)[finished], {}
        if len(finished):
            last_rows = {team: rows[finished] for team, rows in observations.items()}
            self._restart(finished, observations)
        return Step(
            observations,
            {team: outcome.rewards[:, bodies] for team, bodies in self.teams.items()},
            {team: outcome.alive[:, bodies] for team, bodies in self.teams.items()},
            terminated,
            truncated,
            finished,
            last_rows,
            functools.partial(self._metrics_of, ended),
        )

    def _play(self, given: Mapping[str, Floats]) -> tuple[dict[str, Floats], Outcome]:
        observations = self.empty_observations(*self.teams)
        outcome = Outcome(*self.memory["bodies"].shape)
        program = self.programs.get("step") or self._compile_step()
        program.bind(-1 - len(self.teams), outcome.rows)
        for number, team in enumerate(self.teams):
            program.bind(number, given[team])
            program.bind(number - len(self.teams), observations[team])
        program.run()
        return observations, outcome

    def play_variant(self, given: Mapping[str, Floats]) -> tuple[dict[str, Floats], Outcome]:
        """One tick with the `given` actions, in parts, since Python comes before the observations."""
        outcome = Outcome(*self.memory["bodies"].shape)
        if "tick" not in self.programs:
            self.programs["tick"] = Program(self.memory, each_tick=self.tick_stages())
            self.programs["collect"] = Program(self.memory, [outcome.stage])
        for team, members in self.teams.items():
            actions = given[team].clip(-1, 1)
            self.memory["bodies"]["action"][:, members, : self.dim] = actions[..., : self.dim]
            self.signals(team)[:] = actions[..., self.dim :]
        self.play(self.programs["tick"], 1)
        self.programs["collect"].bind(0, outcome.rows)
        self.programs["collect"].run()
        return {team: self.observe(team) for team in self.teams}, outcome

    def _restart(self, finished: Indices, observations: Mapping[str, Floats]) -> None:
        if self.hooks:
            self.start(self.memory["episode"][finished] + self.n_worlds, finished)
            for team, rows in observations.items():
                rows[finished] = self.observe(team, finished)
        else:  # the same, without returning to Python
            restart = self.programs["restart"]
            for number, rows in enumerate(observations.values()):
                restart.bind(number - len(observations), rows)
            restart.run(which=finished)

    def _metrics_of(self, ended: NDArray[np.uint8]) -> dict[str, NDArray[np.float64]]:
        return self.metrics(ended.view(self.memory.dtype)[:, 0])

    def _compile_step(self) -> Program:
        program = self.make_stepper()[0]
        if self.n_worlds >= _WORTH_TAILORING:
            program.tailor()
        seen = map(self.observation_stage, self.teams)
        restart = Program(self.memory, [(schedule.RENEW, None), *self.start_stages(), *seen])
        renewal = np.array([self.n_worlds, self.memory.itemsize], np.uint64).view(np.uint8)
        restart.bind(0, np.append(renewal, as_bytes(self._blank)), shared=True)
        self.programs["restart"] = restart
        self.programs["step"] = program
        return program

    def make_stepper(self) -> tuple[Program, Outcome]:
        """One tick. Its first stages take each team's actions; its last give their observations."""
        outcome = Outcome(*self.memory["bodies"].shape)
        loads: list[Stage] = [
            (schedule.load_actions(team), None) for team in range(len(self.teams))
        ]
        results = [outcome.stage, *map(self.observation_stage, self.teams)]
        return Program(self.memory, loads, self.tick_stages(), results), outcome

    def _checked(self, actions: Mapping[str, Any]) -> dict[str, Floats]:
        if not isinstance(actions, Mapping):
            raise UsageError(f"step takes {{team: actions}} for {', '.join(self.teams)}.")
        for team in actions:
            if team not in self.teams:
                raise unknown("team", team, self.teams)
        given = {}
        for team, count in self.counts.items():
            if count == 0:
                given[team] = np.empty((self.n_worlds, 0, self.actions[team].size), np.float32)
            elif team not in actions:
                raise UsageError(f"There is no action for the team {team}.")
            else:
                name = functools.partial(_whose, team)
                given[team] = self.actions[team].checked(
                    actions[team], (self.n_worlds, count), self.continuous_actions, name
                )
        return given


def _whose(team: str, *row: int) -> str:
    return f"{team}_{row[1]} in world {row[0]}" if row else f"the team {team}"
