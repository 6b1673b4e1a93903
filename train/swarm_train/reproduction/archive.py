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
    """Results in memory, and in `folder` if there is one. `on_each()` is called as one is added.

    Missing ones are computed in so many `jobs`, or on a `cluster`.
    """

    folder: Path | None = None
    on_each: Callable[[], None] = lambda: None
    jobs: int | None = None
    cluster: str | None = None
    _known: dict[str, Arrays] = field(default_factory=dict, repr=False)

    def each(self, run: Run, work: Sequence[tuple[Any, tuple[Any, ...]]]) -> list[Arrays]:
        """`run(*arguments)` for each `(key, arguments)` of `work`. The key says what they mean."""
        names = [_name(run, key) for key, _ in work]
        missing = {name: given for name, (_, given) in zip(names, work) if not self._has(name)}
        order, arguments = list(missing), list(missing.values())
        done = parallel.run_jobs(run, arguments, self.jobs, self.cluster) if missing else ()
        for index, arrays in done:
            self._known[order[index]] = arrays
            if self.folder:
                folders.keep_arrays(self.folder / order[index], arrays)
            self.on_each()
        return [self._known[name] for name in names]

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
