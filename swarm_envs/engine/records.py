"""NumPy's side of a block of memory."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from swarm_envs.jit.structs import Memory, as_bytes


def rows_of(memory: Memory, which: NDArray[np.int64]) -> Memory:
    """`memory[which]` to be read, gathered as bytes, which is many times faster than as records."""
    if len(which) == len(memory) and (which[1:] > which[:-1]).all():
        return memory
    return as_bytes(memory)[which].view(memory.dtype)[:, 0]


def extended(block: np.dtype[Any], name: str, added: np.dtype[Any]) -> np.dtype[Any]:
    """A `block` with one more field at its end."""
    fields = {key: place[:2] for key, place in (block.fields or {}).items()}
    formats, offsets = zip(*fields.values(), (added, block.itemsize))
    size = block.itemsize + -(-added.itemsize // 64) * 64
    layout: Any = {"names": [*fields, name], "formats": formats, "offsets": offsets}
    wider: np.dtype[Any] = np.dtype(layout | {"itemsize": size})
    return wider
