"""A torch module of the user's, as the first layer of a network. A file only names its class."""

import itertools
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from swarm_envs.engine.actions import Floats
from swarm_envs.errors import Named, UsageError, call_users

Layout = Sequence[tuple[str, int]]  # each field's name and size

#: The classes that have been trained in this process, by name. A worker has them by value alone.
TRAINED: dict[str, type] = {}
_ROWS = 128  # always so many at once, since BLAS would round a row by its place in a ragged batch


def name_of(kind: type) -> str:
    """Such as `mine:Attention`."""
    return f"{kind.__module__}:{kind.__name__}"


def is_module(kind: Any) -> bool:
    """Whether `kind` is a subclass of `torch.nn.Module`."""
    torch = sys.modules.get("torch")
    return bool(torch and isinstance(kind, type) and issubclass(kind, torch.nn.Module))


def find_class(name: str, spec: str) -> type:
    """The class called `name`, for the policy `spec`, among what the user has had imported."""
    home, _, own = name.partition(":")
    places = spec.partition(":")[0], home, "__main__"  # a script is __main__ only while it runs
    found = (getattr(sys.modules.get(place), own, None) for place in places)
    if kind := next(filter(is_module, [*found, TRAINED.get(name)]), None):
        return kind
    module = "MODULE" if home == "__main__" else home
    raise UsageError(
        f"{spec} holds weights for your network {own}, which is not defined here. Import the "
        f"module that defines it first, or give the policy as {module}:{spec}."
    )


def build(kind: type, layout: Layout) -> Any:
    """A module of this `kind`, which is told the columns of each field in `layout`."""
    edges = [0, *itertools.accumulate(size for _, size in layout)]
    columns = {name: slice(*pair) for (name, _), pair in zip(layout, itertools.pairwise(edges))}
    return call_users(f"The network {name_of(kind)}", kind, Named("field", columns)).eval()


def weights_of(module: Any) -> dict[str, Floats]:
    """All that a file keeps of `module`. Whole numbers, such as indices, follow from the layout."""
    state = module.state_dict().items()
    return {name: own.detach().float().numpy() for name, own in state if own.is_floating_point()}


def features(module: Any, observations: Any) -> Any:
    """What `module` makes of the tensor `observations`[row, feature], after checking its shape."""
    what = f"The network {name_of(type(module))}"
    found = call_users(what, module, observations)
    shape = tuple(getattr(found, "shape", ()))
    if len(shape) != 2 or shape[0] != len(observations) or found.dtype != observations.dtype:
        raise UsageError(
            f"{what} must give a float32 tensor [row, feature], here ({len(observations)}, "
            f"features), not {type(found).__name__} of shape {shape}."
        )
    return found


class ModuleLayer:
    """Runs a module of this `kind` with these `weights`, on NumPy observations of this `layout`."""

    def __init__(self, kind: type, layout: Layout, weights: Mapping[str, Floats]) -> None:
        import torch

        with torch.random.fork_rng(devices=[]):
            self._module = build(kind, layout)
        shapes = [
            {n: w.shape for n, w in own.items()} for own in (weights, weights_of(self._module))
        ]
        if shapes[0] != shapes[1]:
            raise UsageError(
                f"These weights do not fit the network {name_of(kind)}. It has been edited, or its "
                "sizes follow an observation that has changed."
            )
        self._module.load_state_dict({n: torch.tensor(w) for n, w in weights.items()}, False)

    def __call__(self, observations: Floats) -> Floats:
        import torch

        count, threads = len(observations), torch.get_num_threads()
        padded = np.resize(
            observations, (max(count + -count % _ROWS, _ROWS), observations.shape[1])
        )
        torch.set_num_threads(1)
        try:
            with torch.no_grad():
                parts = [
                    features(self._module, x) for x in torch.split(torch.from_numpy(padded), _ROWS)
                ]
        finally:
            torch.set_num_threads(threads)
        return torch.cat(parts).numpy()[:count]
