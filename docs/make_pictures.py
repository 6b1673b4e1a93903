"""Draws docs/pictures: each env's animation, and the README's. Run it with `make pictures`.

Give it names, such as `chase gallery`, to draw only those. `--chasers POLICY` draws the README's
opening animation, of those chasers beside the published rule.
"""

import argparse
import json
import re
from pathlib import Path

import numpy as np
from PIL import Image

from swarm_agents.playing.matchup import Matchup
from swarm_agents.recording.callbacks import CallbackGame, VideoCallback
from swarm_agents.recording.video import encode_video, matchup_video
from swarm_envs.drawing.frame import Frame, WorldInfo
from swarm_envs.drawing.renderer import Renderer
from swarm_envs.engine.registry import BUILT_IN, find_model

FOLDER = Path(__file__).parent / "pictures"
ENVS = [model_id.rpartition("_v")[0] for model_id in BUILT_IN]
AMONG_OBSTACLES = [
    ("chase", {"n_predators": 4, "n_prey": 2}, 330),
    ("hunt", {"n_predators": 2}, 60),
    ("forage", {}, 170),
]


def animation(env):
    """Of the `ticks`, `params` and `policy` that a comment on the env's page gives."""
    page = (FOLDER.parent / "envs" / f"{env}.md").read_text("utf-8")
    scene = json.loads(re.search(r"<!-- animation: (.*) -->", page)[1])
    first, last = scene["ticks"]
    policies = dict.fromkeys(find_model(env).teams, scene.get("policy", "scripted"))
    game = Matchup.of(find_model(env), scene.get("params"), policies).start([0], 0)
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
    for env in ENVS:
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
    for name in given.names or ([] if given.chasers else [*ENVS, "obstacles", "gallery"]):
        if name == "gallery":
            save(gallery(), name)
        elif name == "obstacles":
            save(np.hstack([obstacles(*moment) for moment in AMONG_OBSTACLES]), name)
        else:
            (FOLDER / f"{name}.webp").write_bytes(animation(name))
