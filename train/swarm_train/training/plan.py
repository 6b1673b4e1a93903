"""A request to train, checked and made definite. It can travel to another machine."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from swarm_agents.playing.evaluation import TRAINING_EPISODES
from swarm_agents.playing.matchup import described, rule_settings, world_settings
from swarm_agents.playing.team_env import mixture
from swarm_agents.policies import files
from swarm_agents.policies.learned import layout
from swarm_agents.policies.network import Network
from swarm_agents.policies.policy import Policy
from swarm_agents.rules import rules_for
from swarm_agents.specs import load_all
from swarm_envs.engine.model import Model
from swarm_envs.engine.params import WorldParams
from swarm_envs.errors import UsageError, whole_number
from swarm_train.common import folders
from swarm_train.common.grid import cells, values_of
from swarm_train.common.progress import Budget
from swarm_train.common.worlds import MAX_VARIANTS, require_one_layout, variants
from swarm_train.training.hyper import Hyper, parse_hyper
from swarm_train.training.recipe import Options, recipe

Opponents = dict[str, list[tuple[Policy, float]]]
_NONE: Mapping[str, Any] = {}


@dataclass(frozen=True)
class Plan:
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

    def config(self) -> dict[str, Any]:
        """Everything but the budget that decides the result, as JSON."""
        hyper = {**self.options.model_dump(), **self.hyper.described()}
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
            "hyper": hyper,
        }

    def policy_file(self, network: Network, **about: Any) -> bytes:
        """`network` as a policy file, which records the config and `about` under `training`."""
        training, options = {**self.config(), **about, "versions": folders.versions()}, self.options
        world = self.model, self.team, self.judged_on[0]
        return encode(network, *world, options.discrete, options.interval, training)


def encode(
    network: Network,
    model: Model,
    team: str,
    params: WorldParams,
    discrete: bool,
    interval: int,
    training: dict[str, Any],
) -> bytes:
    about = files.About(
        env=model.id,
        team=team,
        params=params.model_dump(),
        observation=layout(model, team, params),
        dim=params.space().dim,  # type: ignore[arg-type]
        discrete=discrete,
        interval=interval,
        layers=list(network.layers),
        training=training,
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
    settings: Mapping[str, Any],
    opponents: Mapping[str, Any],
    algorithm: str | None,
    hyper: Mapping[str, Any],
    start: Any,
    n_agents: int | None = None,
    vary: Mapping[str, Any] = _NONE,
    curriculum: Mapping[str, Any] = _NONE,
    seed: int,
) -> Plan:
    base, world = recipe(model, team, algorithm), world_settings(settings)
    options, parsed = parse_hyper(base["algorithm"], {**base["hyper"], **hyper})
    judged_on = variants(model, team, world, world_settings(vary))
    stages = _stages(model, team, base, world, world_settings(vary), curriculum)
    kinds = [*judged_on, *(params for stage in stages for params in stage)]
    require_one_layout(model, team, kinds)

    counts = [params.population()[team] for params in kinds]
    if not min(counts):
        raise UsageError(f"The team {team} has no agents with these parameters.")
    if n_agents is not None:
        n_agents = whole_number("n_agents", n_agents, 1, min(counts))
    playing = [t for t in model.teams if t != team and any(p.population()[t] for p in kinds)]
    playing += [team] if n_agents is not None and n_agents < max(counts) else []
    for name in opponents:
        model.team_index(name)
        if name == team and team not in playing:
            raise UsageError(
                f"The learner plays every {team}, which leaves none for another policy. Give it "
                "fewer with --agents, or name a policy to begin from with --start."
            )

    if start is None:
        known = base["start"] != "scripted" or "scripted" in rules_for(model, team)
        start = base["start"] if known else "none"
    scratch = isinstance(start, str) and start.strip().lower() == "none"
    rivals: Opponents = {}
    rules, teacher = rule_settings(model, settings), None
    unset = {key: values for key, values in base["vary"].items() if key not in settings}
    # The recipe's ranges suit the documented opponents, not those that the user names.
    unset = {key: values for key, values in unset.items() if key.partition(".")[0] not in opponents}
    for name, ranges in rule_settings(model, {**unset, **vary}).items():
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
        teacher, budget, seed, seed,
    )  # fmt: skip


def _stages(
    model: Model,
    team: str,
    base: Mapping[str, Any],
    world: Mapping[str, Any],
    vary: Mapping[str, Any],
    curriculum: Mapping[str, Any],
) -> list[list[WorldParams]]:
    """Whatever the user sets or varies, the recipe leaves alone."""

    def unless_given(name: str) -> dict[str, Any]:
        return {key: value for key, value in base[name].items() if key not in {*world, *vary}}

    varied = {**world_settings(unless_given("vary")), **vary}
    fixed = {key: v for key, v in {**unless_given("world"), **world}.items() if key not in varied}
    lessons = {
        key: values_of(model, key, given, repeats=True)
        for key, given in (curriculum or unless_given("curriculum")).items()
    }
    if len({len(values) for values in lessons.values()}) > 1:
        raise UsageError(f"The curriculum needs as many values for each of {', '.join(lessons)}.")
    others = {key: values for key, values in varied.items() if key not in lessons}
    early = [
        variants(model, team, {**fixed, **dict(zip(lessons, values))}, others)
        for values in zip(*lessons.values())
    ]
    return [*early, variants(model, team, fixed, varied)]


def _spanned(kinds: list[WorldParams]) -> dict[str, Any]:
    """Each parameter's value, or its values if it varies."""
    values = {key: list(dict.fromkeys(getattr(p, key) for p in kinds)) for key, _ in kinds[0]}
    return {key: found if len(found) > 1 else found[0] for key, found in values.items()}
