"""What a Stable-Baselines3 model was trained with, read from the model without importing SB3."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from swarm_agents.policies.files import layout
from swarm_envs.engine.actions import Floats, action_space
from swarm_envs.engine.model import Model
from swarm_envs.engine.params import WorldParams
from swarm_envs.errors import UsageError, whole_number

_LABEL = "swarm_envs"


def labelled_space(model: Model, team: str, params: WorldParams, interval: int) -> spaces.Box:
    """The observation space of `team`, which also says what it is of and its decision `interval`.

    SB3 saves a model's observation space, so the label outlives the env.
    """
    fields = layout(model, team, params)
    space = spaces.Box(-1, 1, (sum(size for _, size in fields),), np.float32)
    about = {"env": model.id, "base": model.base.id, "team": team, "interval": interval}
    setattr(space, _LABEL, {**about, "params": dict(params), "observation": fields})
    return space


def label_of(thing: Any) -> dict[str, Any]:
    """What `labelled_space` said, for a model or an env; empty if it has another space."""
    return dict(getattr(getattr(thing, "observation_space", None), _LABEL, {}))


def was_normalised(model: Any) -> bool:
    """Whether the last observations that an SB3 `model` trained on differ from the raw ones."""
    raw = getattr(model, "_last_original_obs", None)
    return raw is not None and not np.array_equal(raw, model._last_obs)


@dataclass(frozen=True)
class AsTrained:
    """How to play `thing`, a user's function or model that goes by the name `spec`."""

    thing: Any
    spec: str
    interval: int
    vec_normalize: Any = None

    @property
    def weights(self) -> Any:
        """All that decides an SB3 model's actions; None for anything else."""
        if hasattr(self.thing, "get_parameters"):
            scales = getattr(self.vec_normalize, "obs_rms", None)
            return dict(self.thing.policy.state_dict()), scales and (scales.mean, scales.var)
        return None

    def normalise(self, observations: Floats) -> Any:
        """Raw `observations` as the model saw them."""
        return (
            self.vec_normalize.normalize_obs(observations) if self.vec_normalize else observations
        )

    def require_fit(self, model: Model, team: str, params: WorldParams) -> None:
        """Refuse to play another `team`, another `model`, or `params` with another layout."""
        label, fields = label_of(self.thing), layout(model, team, params)
        if label and (label["base"], label["team"]) != (model.base.id, team):
            raise UsageError(
                f"{self.spec} was trained as {label['env']} {label['team']}, not {model.id} {team}."
            )
        if label and label["observation"] != fields:
            raise UsageError(
                f"{self.spec} was trained on the observation layout of {label['env']}, and "
                f"{model.id} {team} has another here."
            )
        ours = [action_space(params.space().dim, continuous) for continuous in (True, False)]
        if self.weights and self.thing.action_space not in ours:
            raise UsageError(
                f"{self.spec} was trained with the actions {self.thing.action_space}, and "
                f"{model.id} has {ours[0]} or {ours[1]}."
            )


def as_trained(thing: Any, spec: str) -> AsTrained:
    """Refuses an SB3 model that has lost the statistics that it was trained with."""
    normalize = thing.get_vec_normalize_env() if hasattr(thing, "get_vec_normalize_env") else None
    if normalize is None and was_normalised(thing):
        raise UsageError(
            f"{spec} was trained under VecNormalize, whose statistics it no longer has. Load it "
            "with that env, or play swarm_train.export(model, path, normalize=...)."
        )
    interval = getattr(thing, "interval", label_of(thing).get("interval", 1))
    return AsTrained(thing, spec, whole_number("interval", interval, 1), normalize)
