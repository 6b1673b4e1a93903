"""What a Stable-Baselines3 model was trained with, read from the model without importing SB3."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from swarm_agents.policies.files import layout
from swarm_agents.policies.wrappers import hidden_features, require_harmless
from swarm_envs.engine.actions import ActionLayout, Floats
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
    signals = model.actions(team, params).signals
    about = {"env": model.id, "base": model.base.id, "team": team, "interval": interval}
    setattr(
        space, _LABEL, {**about, "params": dict(params), "observation": fields, "signals": signals}
    )
    return space


def label_of(thing: Any) -> dict[str, Any]:
    """What `labelled_space` said, for a model or an env; empty if it has another space."""
    return dict(getattr(getattr(thing, "observation_space", None), _LABEL, {}))


def was_normalised(model: Any) -> bool:
    """Whether an SB3 `model` trained on scaled observations. Raw ones lie within ±1."""
    # Off policy, SB3 keeps "original" observations with or without VecNormalize.
    kept = model._last_original_obs is not None and not hasattr(model, "replay_buffer")
    return kept or (isinstance(model._last_obs, np.ndarray) and abs(model._last_obs).max() > 1.001)


@dataclass(frozen=True)
class AsTrained:
    """How to play `thing`, a user's function or model that goes by the name `spec`."""

    thing: Any
    spec: str
    interval: int
    vec_normalize: Any = None
    hidden: tuple[int, ...] = ()  # features that it only ever saw as 0

    @property
    def weights(self) -> Any:
        """All that decides an SB3 model's actions; None for anything else."""
        if hasattr(self.thing, "get_parameters"):
            scales = getattr(self.vec_normalize, "obs_rms", None)
            return (
                dict(self.thing.policy.state_dict()),
                scales and (scales.mean, scales.var),
                self.hidden,
            )
        return None

    def normalise(self, observations: Floats) -> Any:
        """Raw `observations` as the model saw them."""
        scale = self.vec_normalize.normalize_obs if self.vec_normalize else np.asarray
        seen = np.array(scale(observations))
        seen[..., self.hidden] = 0
        return seen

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
        actions = model.actions(team, params)
        if label.get("signals") and tuple(label["signals"]) != actions.signals:
            raise UsageError(
                f"{self.spec} sends the signals of {label['env']}, and {model.id} {team} has others."
            )
        trained = self.weights and self.thing.action_space
        continuous = not isinstance(trained, spaces.Discrete)
        spaces_here = [one.space(continuous) for one in (actions, ActionLayout(actions.dim))]
        if trained is not None and trained not in spaces_here:
            raise UsageError(
                f"{self.spec} was trained with the actions {trained}, and {model.id} has "
                f"{spaces_here[0]}."
            )


def as_trained(
    thing: Any,
    spec: str,
    model: Model,
    team: str,
    params: WorldParams | None = None,
    normalize: Any = None,
) -> AsTrained:
    """How `thing` plays `team` of `model`. Refuses an SB3 model that cannot play as it was trained.

    `params` and `normalize` say what that was with, where it does not know.
    """
    label = label_of(thing)
    interval = whole_number("interval", getattr(thing, "interval", label.get("interval", 1)), 1)
    if not hasattr(thing, "get_vec_normalize_env"):
        return AsTrained(thing, spec, interval)
    require_harmless(thing.get_env(), spec)
    normalize = normalize or thing.get_vec_normalize_env()
    if normalize is None and was_normalised(thing):
        raise UsageError(
            f"{spec} was trained under VecNormalize, whose statistics it no longer has. Load it "
            "with that env, or play swarm_train.export(model, path, normalize=...)."
        )
    hidden: tuple[int, ...] = ()
    if not label or (label["base"], label["team"]) == (model.base.id, team):  # else it never plays
        params = params or model.params.parse(label.get("params", {}))
        hidden = hidden_features(thing, spec, model, team, params)
    return AsTrained(thing, spec, interval, normalize, hidden)
