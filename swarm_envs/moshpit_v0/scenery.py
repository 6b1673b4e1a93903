"""The floor, with dancers coloured by the vorticity around them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from swarm_envs.engine.scenery import Box, Scenery, Tint
from swarm_envs.moshpit_v0.params import Params

_REACH = 6.0  # three bodies: any less shows jostling, not flow
_FULL_COLOUR = 0.5


def vorticity(position: NDArray[Any], velocity: NDArray[Any], size: float) -> NDArray[np.float64]:
    """Twice the rate of the rigid rotation that best fits each body's neighbours, about it."""
    from scipy.spatial import KDTree  # slow to import, and only drawing needs it

    tree = KDTree(position.astype(float) % size, boxsize=np.full(2, size))
    first, second = tree.query_pairs(_REACH, output_type="ndarray").T
    arm = (position[second] - position[first] + size / 2) % size - size / 2
    slip = velocity[second] - velocity[first]
    turning, inertia = (
        np.bincount(np.r_[first, second], np.r_[term, term], len(position))
        for term in (arm[:, 0] * slip[:, 1] - arm[:, 1] * slip[:, 0], (arm**2).sum(axis=1))
    )
    return np.asarray(2 * turning / np.maximum(inertia, 1e-9))


def scenery(memory: Any, p: Params) -> Scenery:
    dancers = memory["bodies"][: p.n_dancers]
    spin = vorticity(dancers["position"][:, :2], dancers["velocity"][:, :2], p.size)
    values = np.r_[spin, np.full(p.n_passive, np.nan)]
    return Scenery(
        view=(np.full(2, p.size / 2), p.size / 2),
        body_radius=1.0,
        shapes=[Box((0, 0), (p.size, p.size), "arena")],
        round_bodies=True,
        tint=Tint(values, "vorticity", -_FULL_COLOUR, _FULL_COLOUR, "diverging"),
        dt=p.dt,
        caption=f"milling {abs(memory['rotation']):.2f}",
        zones={"dancer": [p.sense_range]},
    )
