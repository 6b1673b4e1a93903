"""Policies for swarm-envs: the papers' rules, learned networks, and matches between them."""

import gymnasium

from swarm_agents.playing.evaluation import play
from swarm_agents.policies.controller import RuleState
from swarm_agents.policies.policy import Policy
from swarm_agents.policies.scripted import Rule
from swarm_agents.rules import register_rules
from swarm_agents.specs import load
from swarm_envs.engine import registry

Mind = RuleState  # its name in release 0.1

__all__ = ["Mind", "Policy", "Rule", "RuleState", "load", "play", "register_rules"]


def _register_with_gymnasium(model_id: str) -> None:
    name, version = model_id.rsplit("_v", 1)
    for team in registry.find_model(model_id).teams:
        gymnasium.register(
            f"swarm/{name}-{team}-v{version}",
            "swarm_agents.playing.gymnasium_env:SingleAgentEnv",
            kwargs={"env": model_id, "team": team},
        )


registry.on_every_model(_register_with_gymnasium)
