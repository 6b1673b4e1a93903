"""Time and memory of `swarm tracks`, for 100 animals in a quarter, a half and all of 100,000 frames."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

ANIMALS, FRAMES = 100, (25_000, 50_000, 100_000)


def write(folder):
    """Random walks, one position in a hundred missing. Each file is the last one, made longer."""
    rng, start, walked = np.random.default_rng(0), 0, np.zeros((0, ANIMALS, 2))
    at, names = (
        rng.uniform(0, 2000, (ANIMALS, 2)),
        [f"{a}{n}" for n in range(ANIMALS) for a in "xy"],
    )
    for frames in FRAMES:
        film = at + rng.normal(0, 3, (frames - start, ANIMALS, 2)).cumsum(axis=0)
        at, film = film[-1], film.round(3)
        film[rng.random(film.shape[:2]) < 0.01] = np.nan
        np.save(folder / "array.npy", walked := np.concatenate([walked, film]))
        frame, animal = np.indices(film.shape[:2]).reshape(2, -1)
        x, y = film.reshape(-1, 2).T
        tables = {
            "wide.csv": pd.DataFrame(film.reshape(len(film), -1), columns=names),
            "long.csv": pd.DataFrame({"frame": start + frame, "id": animal, "x": x, "y": y}),
        }
        for name, table in tables.items():
            table.to_csv(folder / name, mode="a", header=not start, index=False, na_rep="NaN")
        yield (start := frames)


def measure(path):
    """Seconds of processor time, and peak megabytes."""
    meter = [sys.executable, Path(__file__).with_name("meter.py")]
    swarm = [sys.executable, "-m", "swarm_train", "tracks", path]
    before = os.times()
    _, megabytes = subprocess.check_output([*meter, *swarm]).split()
    return sum(os.times()[2:4]) - sum(before[2:4]), float(megabytes)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for frames in write(Path(folder)):
            for path in sorted(Path(folder).iterdir()):
                seconds, memory = measure(path)
                size = path.stat().st_size / 1e6
                print(
                    f"{frames:,} frames, {path.name}, {size:.0f} MB: {seconds:.1f} s, {memory:.0f} MB"
                )
