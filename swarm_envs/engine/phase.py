"""A phase: one pass over a world, such as moving every body or filling the observations."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np

from swarm_envs.jit import Span, Struct, inlined
from swarm_envs.jit.access import at, local, shaped_like, span_at
from swarm_envs.jit.functions import outlined
from swarm_envs.jit.instructions import eight_at_once
from swarm_envs.jit.kernel import Kernel
from swarm_envs.jit.lanes import WIDTH
from swarm_envs.jit.structs import Memory, as_bytes
from swarm_envs.parts.neighbours import Neighbour, Neighbours
from swarm_envs.parts.world import World

ENGINE = "the engine"
TINY = 8  # the most bodies that a tailored kernel handles

#: `work(world, data, scratch, part, parts)`, where `data` is the address of this world's row of
#: the phase's array.
Work = Callable[[Any, int, Neighbours, int, int], None]


class _TinyScratch(Struct):
    neighbours: Annotated[Span[Neighbour], TINY]


class Phase:
    """A `spread` phase does only its `part` of the bodies, so that threads can share one world.

    When it is tailored, `if_tiny` stands in for `work`.
    """

    def __init__(
        self,
        kind: type[World],
        work: Work,
        label: str,
        spread: bool = False,
        if_tiny: Work | None = None,
    ) -> None:
        def phase(address: int, data: int, scratch: int, part: int, parts: int) -> None:
            world = at(kind, address)
            work(world, data, span_at(Neighbour, scratch, len(world.bodies)), part, parts)

        self.kernel, self.spread = Kernel(phase, label), spread
        self._kind, self._work, self._label = kind, if_tiny or work, label
        self._tailored: dict[bytes, Kernel] = {}

    def tailored(self, shape: Memory) -> Kernel:
        """The same work for a run of tiny worlds, of one population, in which everyone lives.

        With counts and places constant, the loops unroll and neighbours stay in registers. What is
        left of a `spread` phase is then mostly arithmetic, which is done for eight worlds at once.
        """
        kind, key = self._kind, as_bytes(shape)[0].tobytes()
        if key not in self._tailored:
            constant, spread = np.frombuffer(key, np.uint8), self.spread
            parts = shape["bodies"].shape[1] if spread else 1
            each_part = _unrolled(self._work, parts - 1, parts)

            @outlined if spread else inlined
            def one_world(address: int, data: int) -> None:
                world = shaped_like(at(kind, address), constant)
                each_part(world, data, local(_TinyScratch).neighbours)

            def tailored(
                address: int, data: int, count: int, stride: int, data_stride: int
            ) -> None:
                done = 0
                while spread and done + WIDTH <= count:
                    worlds, rows = address + done * stride, data + done * data_stride
                    if not eight_at_once(worlds, rows, stride, data_stride):
                        break  # the next eight would most likely fail too
                    done += WIDTH
                for n in range(done, count):
                    one_world(address + n * stride, data + n * data_stride)

            label = f"{self._label} for this population"
            self._tailored[key] = Kernel(tailored, label, unroll=True)
        return self._tailored[key]


def _unrolled(work: Work, part: int, parts: int) -> Callable[[Any, int, Neighbours], None]:
    earlier = _unrolled(work, part - 1, parts) if part else _no_part

    @inlined
    def parts_so_far(world: Any, data: int, scratch: Neighbours) -> None:
        earlier(world, data, scratch)
        work(world, data, scratch, part, parts)

    return parts_so_far


@inlined
def _no_part(world: Any, data: int, scratch: Neighbours) -> None:
    pass
