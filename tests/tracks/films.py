"""Made-up films, and the files that each tracker would write for them."""

import h5py
import numpy as np
import pandas as pd


def wandering(frames=60, animals=4, seed=0):
    """[frame, animal, xy]: smooth paths in a box of about 400 by 300, to a thousandth."""
    rng = np.random.default_rng(seed)
    turning = rng.normal(0, 0.2, (frames, animals))
    angle = rng.uniform(0, 6, animals) + turning.cumsum(axis=0)
    steps = rng.uniform(2, 4, (frames, animals, 1)) * np.dstack([np.cos(angle), np.sin(angle)])
    free, sides = rng.uniform(0, 300, (animals, 2)) + steps.cumsum(axis=0), np.array([400, 300])
    return (50 + np.abs((free + sides) % (2 * sides) - sides)).round(3)


def with_gaps(film):
    film = film.copy()
    film[0, 0] = film[10:13, 1] = film[20, 1] = np.nan
    return film


def long_table(film, first_frame=0):
    frame, animal = np.indices(film.shape[:2]).reshape(2, -1)
    x, y = film.reshape(-1, 2).T
    return pd.DataFrame({"frame": frame + first_frame, "id": animal, "x": x, "y": y})


def wide_table(film, pattern="{axis}{n}"):
    names = [pattern.format(axis=a, n=n + 1) for n in range(film.shape[1]) for a in "xy"]
    return pd.DataFrame(film.reshape(len(film), -1), columns=names)


def idtracker(film, path):
    header = "".join(f"X{n}\tY{n}\tProbId{n}\t" for n in range(1, film.shape[1] + 1))
    cells = np.dstack([film, np.full(film.shape[:2], np.nan)]).reshape(len(film), -1)
    rows = pd.DataFrame(cells).to_csv(sep="\t", header=False, index=False, na_rep="NaN")
    path.write_text(f"{header}\n{rows}")


def idtrackerai(film, path):
    table = wide_table(film)
    table.insert(0, "seconds", (np.arange(len(film)) / 28).round(3))
    table.to_csv(path, index=False, na_rep="nan")


def tracktor(film, path):
    table = long_table(film, 3.0).rename(columns={"x": "pos_x", "y": "pos_y"})
    table["id"] = [chr(65 + n) for n in table["id"]]
    table[["frame", "pos_x", "pos_y", "id"]].to_csv(path)


def fasttrack(film, path):
    rows, columns = long_table(film).dropna(), {}
    for part, stretch in {"Head": 1.1, "Tail": 0.9, "Body": 1}.items():
        columns |= {f"x{part}": rows.x * stretch, f"y{part}": rows.y * stretch, f"t{part}": 0.5}
    columns |= {"bodyMajorAxisLength": 17.5, "imageNumber": rows.frame, "id": rows.id}
    pd.DataFrame(columns).to_csv(path, sep="\t", index=False)


def toxtrac(film, path):
    rows = long_table(film).dropna().assign(arena=0, label=1).sort_values(["id", "frame"])
    rows[["frame", "arena", "id", "x", "y", "label"]].to_csv(
        path, sep="\t", header=False, index=False
    )


def trex(film, path):
    path.mkdir()
    for animal, (x, y) in enumerate(np.nan_to_num(film, nan=np.inf).transpose(1, 2, 0)):
        arrays = {"X#wcentroid": x, "Y#wcentroid": y, "X": 2 * x, "Y": 2 * y, "VX": y, "VY": x}
        arrays |= {f"pose{axis}{n}": 9 * x for n in range(2) for axis in "XY"}
        arrays |= {"frame": np.arange(len(x), dtype=np.float32), "frame_rate": [30], "id": [animal]}
        np.savez(path / f"video_id{animal}.npz", **arrays)


def deeplabcut_table(film):
    columns = {
        ("DLC_resnet50", f"mouse{animal}", part, name): values
        for animal, (x, y) in enumerate(film.transpose(1, 2, 0))
        for part, stretch in {"snout": 2, "spine1": 3, "spine2": 1, "spine3": 4}.items()
        for name, values in {"x": x * stretch, "y": y * stretch, "likelihood": 0.9}.items()
    }
    levels = ["scorer", "individuals", "bodyparts", "coords"]
    return pd.DataFrame(columns).rename_axis(columns=levels)


def deeplabcut(film, path):
    deeplabcut_table(film).to_csv(path)


def deeplabcut_with_landmarks(film, path):
    """Under `single` are the points that belong to no animal."""
    table = deeplabcut_table(film)
    for name, value in {"x": 200.5, "y": 150.5, "likelihood": 1}.items():
        table["DLC_resnet50", "single", "centre", name] = value
    table.to_csv(path)


def sleap_csv(film, path):
    rows = long_table(film).dropna()
    columns = {"track": "track_" + rows.id.astype(str), "frame_idx": rows.frame}
    columns["instance.score"] = 0.93
    for node, stretch in {"head": 2, "thorax": 1, "tail_base": 3}.items():
        columns |= {f"{node}.x": rows.x * stretch, f"{node}.y": rows.y * stretch}
        columns[f"{node}.score"] = 0.5
    pd.DataFrame(columns).to_csv(path, index=False)


def trex_csv(film, path):
    path.mkdir()
    for animal, (x, y) in enumerate(np.nan_to_num(film, nan=np.inf).transpose(1, 2, 0)):
        frame = np.arange(len(x))
        columns = {"frame": frame, "ANGLE": 0.3, "AX": y, "AY": x, "SPEED#wcentroid (cm/s)": 2.5}
        columns |= {"VX (cm/s)": y, "VY (cm/s)": x, "X (cm)": 2 * x, "X#wcentroid (cm)": x}
        columns |= {"Y (cm)": 2 * y, "Y#wcentroid (cm)": y, "midline_x": y, "midline_y": x}
        columns |= {"missing": np.isinf(x) * 1, "time": frame / 25, "timestamp": frame * 40_000}
        pd.DataFrame(columns).to_csv(path / f"video_fish{animal}.csv", index=False)


def ethovision(film, path):
    """A file for each animal, with settings above the names, and units below them."""
    path.mkdir()
    for animal, own in enumerate(film.swapaxes(0, 1)):
        top = [["Number of header lines:", "8"], ["System Independent Variable"]]
        top += [["Subject name", f"Subject {animal}"], ["Start time", "02/09/2014 18:04:58,4"]]
        top += [["Missed samples", "0,0 %"], [" "]]
        top += [
            ["Trial time", "Recording time", "X center", "Y center", "X nose", "Y nose", "Area"]
        ]
        top += [["(s)", "(s)", *["(mm)"] * 4, "(mm²)"]]
        lines = [";".join(f'"{cell}"' for cell in row) for row in top]
        for frame, (x, y) in enumerate(own):
            time = frame / 29.97
            lines.append(f"{time + 1.5:.3f};{time:.3f};{x};{y};{2 * x};{2 * y};{x / 50:.4f}")
        text = "".join(f"{line};\n" for line in lines).replace("nan", '"-"')
        (path / f"Track-Shoal-Trial     1-Subject {animal + 1}.txt").write_text(text, "utf-16")


def mot_boxes(film):
    rows = long_table(film, 1).dropna()
    width, height = 20.5 + rows.id, 30.5 + rows.frame % 3
    corners = {"left": rows.x - width / 2, "top": rows.y - height / 2}
    boxes = {"frame": rows.frame, "id": rows.id + 1, **corners, "width": width, "height": height}
    return pd.DataFrame(boxes).round(3)


def mot_results(film, path):
    mot_boxes(film).assign(conf=0.9, x=-1, y=-1, z=-1).to_csv(path, header=False, index=False)


def mot_ground_truth(film, path):
    rows = mot_boxes(film).assign(counted=1, kind=1, visibility=0.75).sort_values(["id", "frame"])
    rows.to_csv(path, header=False, index=False)


def mot_with_names(film, path):
    rows = mot_boxes(film).rename(columns=lambda name: name if name in "frame id" else f"bb_{name}")
    rows.assign(conf=1, x=-1, y=-1, z=-1).to_csv(path, index=False)


def movebank(film, path):
    """A fix every ten minutes, up to 40 s late. The film is in metres from a point at 60° north."""
    rows = long_table(film).sort_values(["id", "frame"])
    late = np.random.default_rng(0).integers(0, 40, len(rows))
    stamps = pd.Timestamp("2021-03-04 22:00") + pd.to_timedelta(600 * rows.frame + late, "s")
    columns = {
        "event-id": 250_000 + np.arange(len(rows)),
        "visible": "true",
        "timestamp": stamps.dt.strftime("%Y-%m-%d %H:%M:%S.000"),
        "location-long": (13 + rows.x / 111_195 / 0.5).round(8),
        "location-lat": (60 + rows.y / 111_195).round(8),
        "ground-speed": 0.25,
        "sensor-type": "gps",
        "individual-taxon-canonical-name": "Rangifer tarandus",
        "tag-local-identifier": 8620 + rows.id,
        "individual-local-identifier": [f"Deer {'ABCD'[n]}" for n in rows.id],
        "study-name": "Reindeer, Sweden",
    }
    pd.DataFrame(columns).to_csv(path, index=False)


def sleap(film, path):
    with h5py.File(path, "w") as file:
        file["tracks"] = np.stack([2 * film, film]).transpose(2, 3, 0, 1)
        file["point_scores"] = np.ones((film.shape[1], 2, len(film)))
        file["node_names"] = [b"head", b"centroid"]
        file["track_names"] = [f"track_{n}".encode() for n in range(film.shape[1])]


def animalta(film, path):
    table = wide_table(film, "{axis}_Arena0_Ind{n}")
    table.insert(0, "Time", (np.arange(len(film)) / 30).round(2))
    table.insert(0, "Frame", 1900 + np.arange(len(film)))
    table.to_csv(path, sep=";", index=False, na_rep="NA")


def long(film, path):
    table = long_table(film).rename(columns={"frame": "Time (s)", "id": "Animal ID"})
    table["Time (s)"] /= 25
    table.dropna().sample(frac=1, random_state=0).to_csv(path, index=False)


def wide(film, path):
    wide_table(film, "fish{n}_{axis}").to_csv(path, index=False)


def npy(film, path):
    with path.open("wb") as file:
        np.save(file, film)


def npy_by_animal(film, path):
    npy(film.swapaxes(0, 1), path)


TABLES = [idtracker, idtrackerai, tracktor, fasttrack, toxtrac, deeplabcut, animalta, sleap_csv]
TABLES += [deeplabcut_with_landmarks, mot_results, mot_ground_truth, mot_with_names, long, wide]
WRITERS = [*TABLES, trex, trex_csv, ethovision, sleap, npy, npy_by_animal]
