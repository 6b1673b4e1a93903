"""Turns a MATLAB file into a table that `swarm tracks` reads.

Usage: convert_sheep.py drives_data.mat sheep.csv

The file is that of Jadhav et al. (2024), "Collective responses of flocking sheep (Ovis aries) to a
herding dog (border collie)". Each of its arrays, [animal, xy, frame], joins several drives.
"""

import sys

import numpy as np
import pandas as pd
import scipy.io

SHEEP = 14  # the dog and the shepherd come after them

source, target = sys.argv[1:]
stored = scipy.io.loadmat(source)
drives = []
for number, event in enumerate(stored["events"].ravel().astype(int), 1):
    first, last = (stored[f"ev_{end}_{event}"].ravel().astype(int) for end in ("st", "et"))
    positions = stored[f"pos_ev_{number}"][:SHEEP].transpose(2, 0, 1)
    drives += np.split(positions, np.cumsum(last - first + 1)[:-1])

# A frame with nobody in it follows each drive, so that no step is measured from one to the next.
nobody = np.full((1, SHEEP, 2), np.nan)
film = np.concatenate([part for drive in drives for part in (drive, nobody)][:-1])
names = [f"{axis}_sheep{sheep + 1}" for sheep in range(SHEEP) for axis in "xy"]
pd.DataFrame(film.reshape(len(film), -1), columns=names).to_csv(target, index_label="frame")
print(f"Wrote {len(drives)} drives to {target}")
