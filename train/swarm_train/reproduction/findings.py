"""What one experiment found, drawn and with its controls run, in the form that a resume reads."""

import dataclasses
import warnings
from pathlib import Path
from typing import Self

from pydantic import BaseModel, ConfigDict, ValidationError

from swarm_agents.storage import write_atomically
from swarm_train.common.page import Picture
from swarm_train.common.result import optional
from swarm_train.reproduction.experiment import (
    Claim,
    Conditions,
    Experiment,
    Learned,
    Plot,
    controlled,
)


class Found(BaseModel):
    """`claims`, `figures` or why one is missing, and the policy `files` that were learned."""

    model_config = ConfigDict(ser_json_bytes="base64", val_json_bytes="base64")

    claims: list[Claim]
    figures: list[Picture | str]
    files: dict[str, bytes]

    @classmethod
    def by(cls, experiment: Experiment, conditions: Conditions, controls: bool) -> Self:
        """Perform `experiment` under `conditions`, and under its `controls` if asked."""
        findings = list(experiment(conditions))
        claims = [
            dataclasses.replace(c, holds=bool(c.holds)) for c in findings if isinstance(c, Claim)
        ]
        return cls(
            figures=[part for plot in findings if isinstance(plot, Plot) for part in _drawn(plot)],
            claims=controlled(claims, experiment, conditions) if controls else claims,
            files={one.name: one.content for one in findings if isinstance(one, Learned)},
        )

    def keep(self, out: Path, name: str) -> None:
        try:
            write_atomically(out / "found" / f"{name}.json", self.model_dump_json())
        except OSError as error:
            warnings.warn(f"Nothing is being kept for --resume: {error.strerror}.", stacklevel=1)

    @classmethod
    def kept(cls, out: Path, name: str) -> Self | None:
        """None if it is missing or damaged, so that it is found again."""
        try:
            return cls.model_validate_json((out / "found" / f"{name}.json").read_bytes())
        except (OSError, ValidationError):
            return None


def _drawn(plot: Plot) -> list[Picture | str]:
    return optional(lambda: [Picture.of(plot.figure, plot.caption)], "A figure")
