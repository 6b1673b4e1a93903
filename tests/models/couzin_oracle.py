"""The zone models of Couzin et al. (2002, 2005) in plain NumPy."""

import numpy as np

from support import unit


def turn(heading, desired, max_angle):
    if not np.any(desired):
        return heading
    desired = unit(desired)
    if np.arccos(np.clip(heading @ desired, -1, 1)) <= max_angle:
        return desired
    side = unit(desired - (heading @ desired) * heading)
    return np.cos(max_angle) * heading + np.sin(max_angle) * side


def sees(heading, offsets, view):
    return np.degrees(np.arccos(np.clip(unit(offsets) @ heading, -1, 1))) <= view / 2


def social(i, positions, headings, radii, view, form="summed"):
    """Animal i's direction. `radii` are the outer radii of repulsion, orientation and attraction."""
    offsets = np.delete(positions - positions[i], i, axis=0)
    others = np.delete(headings, i, axis=0)
    distances = np.linalg.norm(offsets, axis=1)
    if (distances < radii[0]).any():
        return unit(-unit(offsets[distances < radii[0]]).sum(axis=0))
    seen = sees(headings[i], offsets, view) & (distances <= radii[2])
    near = distances < radii[1]
    aligning = others[seen & near].sum(axis=0)
    approaching = unit(offsets[seen & ~near]).sum(axis=0)
    total = {
        "summed": aligning + approaching,
        "equal": unit(headings[i] + aligning) + unit(approaching),
        "normalised": unit(aligning) + unit(approaching),
        "two_zones": headings[i] + (others[seen] + unit(offsets[seen])).sum(axis=0),
    }[form]
    return unit(total) if total.any() else headings[i]


def order(positions, headings):
    """Polarisation and milling."""
    spin = np.cross(unit(positions - positions.mean(axis=0)), headings)
    return np.linalg.norm(headings.mean(axis=0)), np.linalg.norm(spin.mean(axis=0))
