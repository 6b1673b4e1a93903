"""What a run of `reproduce` has worked out so far, so that nothing is computed twice."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from swarm_train.common import folders, parallel

Arrays = dict[str, NDArray[Any]]
Run = Callable[..., Arrays]


@dataclass
class Archive:
    """Results in memory, and in `folder` if there is one.

    Missing ones are computed in so many `jobs`, or on a `cluster`. `on_each(key)` is called as
    each is known, whether it was kept or computed.
    """

    folder: Path | None = None
    on_each: Callable[[Any], None] = lambda _: None
    jobs: int | None = None
    cluster: str | None = None
    _known: dict[str, Arrays] = field(default_factory=dict, repr=False)

    def each(self, run: Run, work: Sequence[tuple[Any, tuple[Any, ...]]]) -> list[Arrays]:
        """`run(*arguments)` for each `(key, arguments)` of `work`. The key says what they mean."""
        missing = {}
        for key, arguments in work:
            if self._has(name := _name(run, key)):
                self.on_each(key)
            else:
                missing[name] = key, arguments
        names, given = list(missing), [arguments for _, arguments in missing.values()]
        for index, arrays in (
            parallel.run_jobs(run, given, self.jobs, self.cluster) if given else ()
        ):
            self._known[names[index]] = arrays
            if self.folder:
                folders.keep_arrays(self.folder / names[index], arrays)
            self.on_each(missing[names[index]][0])
        return [self._known[_name(run, key)] for key, _ in work]

    def _has(self, name: str) -> bool:
        stored = self.folder and name not in self._known and folders.kept_arrays(self.folder / name)
        if stored:
            self._known[name] = stored
        return name in self._known


def _name(run: Run, key: Any) -> str:
    meaning = repr((run.__module__, run.__qualname__, _ordered(key)))
    return f"{hashlib.sha256(meaning.encode()).hexdigest()[:20]}.npz"


def _ordered(key: Any) -> Any:
    if isinstance(key, Mapping):
        return sorted((name, _ordered(value)) for name, value in key.items())
    return tuple(map(_ordered, key)) if isinstance(key, tuple) else key
