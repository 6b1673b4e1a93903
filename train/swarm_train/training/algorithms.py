"""The SB3 algorithms that `train` offers, by name. To add one, list it here and in the recipes."""

from typing import Any

import sb3_contrib
import stable_baselines3 as sb3

from swarm_train.training.mappo import MAPPO
from swarm_train.training.masking import MaskedOffPolicy, MaskedOnPolicy
from swarm_train.training.ppo import PPO


class RecurrentPPO(MaskedOnPolicy, sb3_contrib.RecurrentPPO):
    """Takes `sb3_contrib.RecurrentPPO`'s arguments."""

    policy_name = "MlpLstmPolicy"


class SAC(MaskedOffPolicy, sb3.SAC):
    """Takes `sb3.SAC`'s arguments."""


class TD3(MaskedOffPolicy, sb3.TD3):
    """Takes `sb3.TD3`'s arguments."""


class DQN(MaskedOffPolicy, sb3.DQN):
    """Takes `sb3.DQN`'s arguments."""

    def hold_actor(self, held: bool) -> None:
        """Its actor is its critic."""


CLASSES: dict[str, Any] = {
    "ppo": PPO,
    "mappo": MAPPO,
    "sac": SAC,
    "td3": TD3,
    "dqn": DQN,
    "recurrent_ppo": RecurrentPPO,
}
