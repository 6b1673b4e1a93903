"""A request to train, checked and made definite. It can travel to another machine."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from swarm_agents.playing.evaluation import TRAINING_EPISODES
from swarm_agents.playing.matchup import described, rule_params, world_params
from swarm_agents.playing.team_env import TeamEnv, mixture
from swarm_agents.policies import files
from swarm_agents.policies.modules import name_of
from swarm_agents.policies.network import Network
from swarm_agents.policies.policy import Policy
from swarm_agents.rules import rules_for
from swarm_agents.specs import load_all
from swarm_envs.engine.changes import Hooked
from swarm_envs.engine.model import Model, Role
from swarm_envs.engine.params import WorldParams
from swarm_envs.engine.worlds import Worlds
from swarm_envs.errors import UsageError, whole_number
from swarm_train.common import folders
from swarm_train.common.clock import Budget
from swarm_train.common.grid import cells, values_of
from swarm_train.common.worlds import MAX_VARIANTS, require_one_layout, variants
from swarm_train.training.hyper import Hyper, parse_hyper
from swarm_train.training.recipe import TODAY, Edition, Options, recipe

Opponents = dict[str, list[tuple[Policy, float]]]
RETURN = "return"  # an agent's rewards over an episode, undiscounted and without shaping
MAX_MEMBERS = 256  # with a network each
_NONE: Mapping[str, Any] = {}


@dataclass(frozen=True)
class Plan:
    """What `make_plan` gives: who learns, how, in which worlds and against whom."""

    model: Model
    team: str
    n_agents: int | None
    algorithm: str
    options: Options
    hyper: Hyper
    stages: list[list[WorldParams]]  # the curriculum's kinds of world; the last stage is the goal
    judged_on: list[WorldParams]
    opponents: Opponents
    start: Policy | None
    default_budget: Budget
    seed: int
    validation_seed: int
    scratch: bool  # it follows the recipe's table for random weights

    @property
    def role(self) -> Role:
        """What the best policy is chosen by. A variant's own reward replaces the task's metric."""
        role, model = self.model.teams[self.team], self.model
        if isinstance(model, Hooked) and self.team in {
            *model.changes.reward,
            *model.changes.add_reward,
        }:
            return replace(role, metric=RETURN, wants="more")
        return role

    @property
    def kinds(self) -> list[WorldParams]:
        """Every kind of world that it plays."""
        return [*self.judged_on, *(params for stage in self.stages for params in stage)]

    @property
    def members(self) -> int | None:
        """How many networks it has, unless the team shares one."""
        return None if self.options.shared else max(map(self._learners, self.kinds))

    def _learners(self, params: WorldParams) -> int:
        return self.n_agents or params.population()[self.team]

    def n_worlds(self, stage: int, params: WorldParams) -> int:
        """Of the kind `params`, so that each kind in the `stage` has about as many rows."""
        return max(1, round(self.options.rows / len(self.stages[stage]) / self._learners(params)))

    def team_env(self, params: WorldParams, n_worlds: int, seed: int) -> TeamEnv:
        """So many worlds with `params` and `seed`, in which to score the learner by its `role`."""
        unshaped = params.model_copy(update={"shaping": 0.0})
        worlds = Worlds(self.model, unshaped, n_worlds, seed, self.role.metric == RETURN)
        return TeamEnv(worlds, self.team, self.opponents, self.n_agents, self.options.interval)

    def config(self) -> dict[str, Any]:
        """Everything but the budget that decides the result, as JSON."""
        later = {"code": self.model.code, "scratch": self.scratch}  # than the first release
        return {
            "env": self.model.id,
            "team": self.team,
            "n_agents": self.n_agents,
            "algorithm": self.algorithm,
            "seed": self.seed,
            "validation_seed": self.validation_seed,
            "params": _spanned(self.judged_on),
            "training_params": _spanned(self.stages[-1]),
            "curriculum": [_spanned(stage) for stage in self.stages[:-1]],
            "opponents": {
                team: [{**described(policy), "weight": weight} for policy, weight in pairs]
                for team, pairs in self.opponents.items()
            },
            "start": self.start and described(self.start),
            "hyper": self.hyper.described(self.options),
            **{key: value for key, value in later.items() if value},
        }

    def policy_file(self, network: Network, **about: Any) -> bytes:
        """`network` as a policy file, which records the config and `about` under `training`."""
        training, options = {**self.config(), **about, "versions": folders.versions()}, self.options
        world = self.model, self.team, self.judged_on[0]
        own = {
            "members": self.members,
            "network": self.hyper.network and name_of(self.hyper.network),
        }
        return encode(network, *world, options.discrete, options.interval, training, **own)


def encode(
    network: Network,
    model: Model,
    team: str,
    params: WorldParams,
    discrete: bool,
    interval: int,
    training: dict[str, Any],
    /,
    **optional: Any,
) -> bytes:
    """`network` as a policy file for `team` of `model`. The other arguments are its metadata."""
    about = files.About.of(
        model,
        team,
        params,
        discrete=discrete,
        interval=interval,
        layers=list(network.layers),
        training=training,
        **optional,
    )
    content = files.encode_policy(about, network)
    if len(content) > files.MAX_BYTES:
        raise UsageError(
            f"This network is over a policy's limit of {files.MAX_BYTES / 1e6:.0f} MB."
        )
    return content


def first_episode(start: int) -> int:
    """Where training's episodes begin when a run starts for the `start`th time, counting from 1."""
    return TRAINING_EPISODES + (start - 1) * 2**36


def make_plan(
    model: Model,
    team: str,
    *,
    params: Mapping[str, Any],
    opponents: Mapping[str, Any],
    algorithm: str | None,
    hyper: Mapping[str, Any],
    start: Any,
    n_agents: int | None = None,
    vary: Mapping[str, Any] = _NONE,
    curriculum: Mapping[str, Any] = _NONE,
    seed: int,
    edition: Edition = TODAY,
    selfplay: bool = False,
) -> Plan:
    """From `train`'s arguments. The recipe is that of an `edition`, and perhaps for `selfplay`."""
    base = recipe(model, team, algorithm, edition=edition)
    world = world_params(params)
    if start is None:
        known = base["start"] != "scripted" or "scripted" in rules_for(model, team)
        start = base["start"] if known and base["algorithm"] != "cma" else "none"
    scratch = isinstance(start, str) and start.strip().lower() == "none"
    base = recipe(model, team, algorithm, ["scratch"] * scratch + ["selfplay"] * selfplay, edition)
    options, parsed = parse_hyper(base["algorithm"], base["hyper"], hyper)
    base |= _suited(model, team, base, {*world, *vary}, options.shared)
    judged_on = variants(model, team, world, world_params(vary))
    stages = _stages(model, team, base, world, world_params(vary), curriculum)
    kinds = [*judged_on, *(one for stage in stages for one in stage)]
    require_one_layout(model, team, kinds)

    counts = [params.population()[team] for params in kinds]
    if not min(counts):
        raise UsageError(f"The team {team} has no agents with these parameters.")
    if n_agents is not None:
        n_agents = whole_number("n_agents", n_agents, 1, min(counts))
    if not options.shared and (n_agents or max(counts)) > MAX_MEMBERS:
        raise UsageError(
            f"shared=false is for up to {MAX_MEMBERS} agents. Give fewer with --agents."
        )
    playing = [t for t in model.teams if t != team and any(p.population()[t] for p in kinds)]
    playing += [team] if n_agents is not None and n_agents < max(counts) else []
    for name in opponents:
        model.team_index(name)
        if name == team and team not in playing:
            raise UsageError(
                f"The learner plays every {team}, which leaves none for another policy. Give it "
                "fewer with --agents, or name a policy to begin from with --start."
            )

    rivals: Opponents = {}
    rules, teacher = rule_params(model, params), None
    unset = {key: values for key, values in base["vary"].items() if key not in params}
    # The recipe's ranges suit the documented opponents, not those that the user names.
    unset = {key: values for key, values in unset.items() if key.partition(".")[0] not in opponents}
    for name, ranges in rule_params(model, {**unset, **vary}).items():
        if ranges and name not in playing:
            raise UsageError(f"No rule plays {name}, so {name}.{next(iter(ranges))} cannot vary.")
        pairs = mixture(name, opponents.get(name, "scripted")) if name in playing else []
        first = [start] if name == team and not scratch else []
        grid = cells(
            {key: values_of(model, f"{name}.{key}", v) for key, v in ranges.items()}, MAX_VARIANTS
        )
        for cell in grid:
            specs = [*first, *(spec for spec, _ in pairs)]
            policies = load_all(model, name, specs, {**rules[name], **cell})
            if first:
                teacher = policies.pop(0)
            for policy, (_, weight) in zip(policies, pairs):
                rivals.setdefault(name, []).append((policy, weight / len(grid)))
    seed, budget = whole_number("seed", seed, 0, 2**63 - 1), Budget(minutes=base["minutes"])
    return Plan(
        model, team, n_agents, base["algorithm"], options, parsed, stages, judged_on, rivals,
        teacher, budget, seed, seed, base["scratch"],
    )  # fmt: skip


def _suited(
    model: Model, team: str, base: Mapping[str, Any], given: set[str], shared: bool
) -> dict[str, Any]:
    """The recipe's worlds, less the parameters that the user or a variant has set.

    Members with a network each must all get to play, so then their number is left alone too.
    """
    usual, own = model.base.params(), model.params()

    def suits(key: str, values: Any) -> bool:
        if "." in key:
            return True
        others = (usual.model_copy(update={key: value}) for value in np.ravel(values).tolist())
        resized = any(p.population()[team] != usual.population()[team] for p in others)
        return key not in given and own[key] == usual[key] and (shared or not resized)

    return {
        name: {key: values for key, values in base[name].items() if suits(key, values)}
        for name in ("world", "vary", "curriculum")
    }


def _stages(
    model: Model,
    team: str,
    base: Mapping[str, Any],
    world: Mapping[str, Any],
    vary: Mapping[str, Any],
    curriculum: Mapping[str, Any],
) -> list[list[WorldParams]]:
    """The kinds of world in each stage of the user's curriculum or the recipe's, then the goal's."""
    varied = {**world_params(base["vary"]), **vary}
    fixed = {key: value for key, value in {**base["world"], **world}.items() if key not in varied}
    lessons = {
        key: values_of(model, key, given, repeats=True)
        for key, given in (curriculum or base["curriculum"]).items()
    }
    if len({len(values) for values in lessons.values()}) > 1:
        raise UsageError(f"The curriculum needs as many values for each of {', '.join(lessons)}.")
    others = {key: values for key, values in varied.items() if key not in lessons}
    early = []
    for values in zip(*lessons.values()):
        # A stage of the recipe's may be impossible in the user's world.
        with contextlib.suppress(*[] if curriculum else [UsageError]):
            early.append(variants(model, team, {**fixed, **dict(zip(lessons, values))}, others))
    return [*early, variants(model, team, fixed, varied)]


def _spanned(kinds: list[WorldParams]) -> dict[str, Any]:
    """Each parameter's value, or its values if it varies."""
    keys = dict.fromkeys(key for params in kinds for key in params.model_dump())
    values = {key: list(dict.fromkeys(params[key] for params in kinds)) for key in keys}
    return {key: found if len(found) > 1 else found[0] for key, found in values.items()}
