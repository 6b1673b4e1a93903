"""Where animals may be."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Arena:
    """Where a user may place an animal.

    Args:
        contains: Takes `float[..., dim]` positions, and gives `bool[...]`.
        description: Completes "It must be ..." in the error for any other position.
    """

    contains: Callable[[NDArray[Any]], NDArray[Any]]
    description: str

    @classmethod
    def box(cls, low: float, high: float) -> "Arena":
        """From `low` to `high` along every axis, both included."""
        return cls(
            lambda at: np.asarray(((at >= low) & (at <= high)).all(axis=-1)),
            f"from {low:g} to {high:g} along every axis",
        )
