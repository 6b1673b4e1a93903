"""What a user has said about a file's layout, and what the reader chose for itself."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from swarm_envs.errors import UsageError, unknown
from swarm_train.tracks.trajectories import listed as listed

# What trackers call an animal's centre, the surest first.
_CENTRES = (
    "wcentroid",
    "centroid|cent(er|re)|^com$",
    "^body$",
    "^(pos|position|location|coord)?( ?(px|pixels?|mm|cm|m))?$",
)
# Failing those, the middle one of these.
_TRUNK = r"^(mid|upper|lower)? ?(spine|thorax|back|body|trunk|torso) ?(\d+|mid(dle)?|upper|lower)?$"


@dataclass
class Hints:
    """`given` are the arguments of `read_tracks`. One that no reader takes is refused."""

    source: str
    given: dict[str, Any]
    notes: list[str] = field(default_factory=list)
    date_orders: set[str] = field(default_factory=set)  # those that the files were read in
    _taken: set[str] = field(default_factory=set)

    def take(self, name: str) -> Any:
        self._taken.add(name)
        return self.given.get(name)

    def was_taken(self, name: str) -> bool:
        return name in self._taken

    def require_all_taken(self) -> None:
        for name, value in self.given.items():
            if value is not None and name not in self._taken:
                raise UsageError(f"--{name.replace('_', '-')} does not apply to {self.source}.")

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def episode(self, episodes: Sequence[str]) -> int:
        """Which of the file's `episodes` to read."""
        if (wanted := self.take("episode")) is not None:
            if str(wanted) not in episodes:
                raise UsageError(f"{self.source} has no episode {wanted}, but {listed(episodes)}.")
            return episodes.index(str(wanted))
        if len(episodes) > 1:
            self.note(f"Read episode {episodes[0]} of {listed(episodes)}; --episode picks another.")
        return 0

    def part(self, parts: Sequence[str], likely: Sequence[str] = ()) -> int:
        """Which of the tracked body `parts` stands for the animal: by default, a `likely` one."""
        plain = [" ".join(words(part)) for part in parts]
        if (wanted := self.take("part")) is not None:
            if " ".join(words(wanted)) not in plain:
                raise unknown(f"body part in {self.source}:", wanted, filter(None, parts))
            return plain.index(" ".join(words(wanted)))
        if len(parts) == 1:
            if not re.search("|".join(_CENTRES), plain[0]):
                self.note(f"Positions are of {parts[0]}, the only body part with both x and y.")
            return 0
        ordered = sorted(range(len(parts)), key=lambda i: natural(parts[i]))
        names = listed([parts[i] for i in ordered if parts[i]])
        ordered = [i for i in ordered if parts[i] in (likely or parts)]
        matches = ([i for i in ordered if re.search(kind, plain[i])] for kind in (*_CENTRES, ""))
        found = next((found for found in matches if len(found) == 1), None)
        found = found or [i for i in ordered if re.search(_TRUNK, plain[i])]
        if not found:
            raise UsageError(
                f"{self.source} has several positions for each animal ({names}), and none is "
                "plainly its centre. Choose one with --part NAME."
            )
        chosen = found[(len(found) - 1) // 2]
        self.note(f"Positions are of {parts[chosen] or 'x and y'}; --part picks among {names}.")
        return chosen


def words(name: str) -> list[str]:
    """Its runs of letters and of digits, in lower case."""
    return re.findall(r"[^\W\d_]+|\d+", name.lower())


def natural(name: str) -> list[tuple[int, int, str]]:
    """A key that sorts fish2 before fish10."""
    return [(0, int(w[:18]), "") if w.isdecimal() else (1, 0, w) for w in words(name)]
