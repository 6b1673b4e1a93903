"""Policies for swarm-envs: the papers' rules, learned networks, and matches between them."""

import importlib
from typing import TYPE_CHECKING, Any

import gymnasium
from gymnasium.envs.registration import WrapperSpec

from swarm_agents.playing import blind as _blind  # noqa: F401  (makes its name known)
from swarm_agents.playing.matchup import play
from swarm_agents.playing.placing import place
from swarm_agents.policies.controller import RuleState
from swarm_agents.policies.numpy_rule import numpy_rule
from swarm_agents.policies.policy import Policy
from swarm_agents.policies.scripted import Rule
from swarm_agents.rules import register_rules
from swarm_agents.specs import load
from swarm_envs.aliases import export_old_names
from swarm_envs.engine import registry

if TYPE_CHECKING:
    from swarm_agents.exploring.explore import explore
    from swarm_agents.recording.recording import Recording, load_recording
    from swarm_agents.recording.run import record

__all__ = ["Policy", "Rule", "RuleState", "load", "numpy_rule", "place", "play", "register_rules"]
__all__ += ["Recording", "explore", "load_recording", "record"]
export_old_names(globals())

_LATE = {
    "Recording": "recording.recording",
    "explore": "exploring.explore",
    "load_recording": "recording.recording",
    "record": "recording.run",
}


def __getattr__(name: str) -> Any:
    """Imported on first use, since a plain run needs neither pandas nor pygame."""
    if name not in _LATE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_LATE[name]}"), name)


def _register_with_gymnasium(model_id: str) -> None:
    name, version = model_id.rsplit("_v", 1)
    home = "swarm_agents.playing.gymnasium_env"
    for team in registry.team_names(model_id):
        gymnasium.registry.pop(f"swarm/{name}-{team}-v{version}", None)  # a cell may be run again
        gymnasium.register(
            f"swarm/{name}-{team}-v{version}",
            f"{home}:SingleAgentEnv",
            additional_wrappers=(WrapperSpec("check_time_limit", f"{home}:check_time_limit", {}),),
            kwargs={"env": model_id, "team": team},
        )


registry.on_every_model(_register_with_gymnasium)
