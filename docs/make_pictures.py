"""Draws docs/pictures: each env's animation, and the README's. Run it with `make pictures`.

Give it names, such as `chase gallery`, to draw only those. `--chasers POLICY` draws the README's
opening animation, of those chasers beside the published rule.
"""

import argparse
from pathlib import Path

import numpy as np
from PIL import Image

from swarm_agents.playing.matchup import Matchup
from swarm_agents.recording.callbacks import CallbackGame, VideoCallback
from swarm_agents.recording.video import encode_video, matchup_video
from swarm_envs.drawing.frame import Frame, WorldInfo
from swarm_envs.drawing.renderer import Renderer
from swarm_envs.engine.registry import find_model

FOLDER = Path(__file__).parent / "pictures"
# A stretch that shows each model's point: its settings, and its first and last ticks.
SCENES = {
    "chase": ({}, 0, 3000),
    "vicsek": ({"n_particles": 150, "size": 6, "noise": 0.8}, 0, 140),
    "hunt": ({"n_predators": 2}, 0, 60),
    "forage": ({}, 0, 400),
    "couzin": ({"n_predators": 0, "prey.orientation_width": 2.5}, 780, 900),
    "leaders": ({}, 1000, 1200),
    "escape_pursuit": ({"n_particles": 100, "max_cycles": 20_000}, 18_500, 20_000),
    "ring": ({"n_particles": 100, "size": 60}, 0, 300),
    "shepherd": ({}, 0, 8000),
    "moshpit": ({"dancer.flocking": 0.2}, 1050, 1200),
    "tank": ({"n_prey": 12}, 0, 160),
    "herd": ({}, 0, 900),
    "pack": ({}, 0, 90),
    "survival": ({"n_prey": 50}, 0, 100),
}
LEARNED = "herd", "pack", "survival"  # their sources have no rule to show
AMONG_OBSTACLES = [
    ("chase", {"n_predators": 4, "n_prey": 2}, 330),
    ("hunt", {"n_predators": 2}, 60),
    ("forage", {}, 170),
]


def animation(env):
    settings, first, last = SCENES[env]
    policies = dict.fromkeys(find_model(env).teams, "pretrained" if env in LEARNED else "scripted")
    game = Matchup.of(find_model(env), settings, policies).start([0], 0)
    game.advance(first)
    frames = VideoCallback(game.worlds, 600)
    CallbackGame(game, [frames]).advance(last - first)
    return encode_video({env: frames.episode()}, "webp", size=360, seconds=6, fps=15)


def opening(policy):
    """The episode that is nearest to both teams' median times, and so neither side's best."""
    title = "learned" if policy == "pretrained" else "co-evolved"
    chasers = {"published rule": "scripted", title: policy}
    model = find_model("chase")
    matchups = {name: Matchup.of(model, {}, {"predator": own}) for name, own in chasers.items()}
    times = np.array([matchup.play(200, 0)["time"] for matchup in matchups.values()])
    episode = np.abs(np.log(times / np.median(times, axis=1, keepdims=True))).sum(axis=0).argmin()
    return matchup_video(matchups, int(episode), size=420, seconds=10)


def obstacles(env, settings, tick):
    game = Matchup.of(find_model(env), settings | {"n_obstacles": 7}).start([0], 0)
    renderer = Renderer(WorldInfo.of(game.worlds), 320, env)
    for left in reversed(range(tick)):
        game.advance(1)
        (renderer.observe if left > 15 else renderer.draw)(Frame.of(game.worlds))  # flashes fade
    return renderer.draw(Frame.of(game.worlds))


def gallery(columns=5):
    """A moment from each env's animation."""
    tiles = []
    for env in SCENES:
        with Image.open(FOLDER / f"{env}.webp") as film:
            film.seek(film.n_frames * 2 // 3)
            tiles.append(np.array(film.convert("RGB")))
    tiles += [np.full_like(tiles[0], tiles[0][0, 0])] * (-len(tiles) % columns)
    return np.vstack([np.hstack(tiles[n : n + columns]) for n in range(0, len(tiles), columns)])


def save(pixels, name):
    image = Image.fromarray(pixels).quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=2)
    image.save(FOLDER / f"{name}.png", optimize=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--chasers", metavar="POLICY")
    given = parser.parse_args()
    if given.chasers:
        (FOLDER / "chasers.webp").write_bytes(opening(given.chasers))
    for name in given.names or ([] if given.chasers else [*SCENES, "obstacles", "gallery"]):
        if name == "gallery":
            save(gallery(), name)
        elif name == "obstacles":
            save(np.hstack([obstacles(*moment) for moment in AMONG_OBSTACLES]), name)
        else:
            (FOLDER / f"{name}.webp").write_bytes(animation(name))
