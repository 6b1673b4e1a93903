"""Draws docs/pictures/<env>.png, and the README's gallery. Run it with `make docs`."""

from pathlib import Path

import numpy as np
from PIL import Image

from swarm_agents.playing.matchup import Matchup
from swarm_envs.drawing.frame import Frame, WorldInfo
from swarm_envs.drawing.renderer import Renderer
from swarm_envs.engine.registry import find_model

FOLDER = Path(__file__).parent / "pictures"
# A moment that shows each model's point: its settings, and the tick.
SCENES = {
    "chase": ({"n_predators": 4, "n_prey": 2}, 330),
    "vicsek": ({"n_particles": 500, "size": 12, "noise": 0.8}, 140),
    "hunt": ({"n_predators": 2}, 60),
    "forage": ({}, 170),
    "couzin": ({"n_predators": 0, "prey.orientation_width": 2.5}, 900),
    "leaders": ({}, 1200),
    "escape_pursuit": ({"n_particles": 200, "max_cycles": 20_000}, 20_000),
    "ring": ({"n_particles": 100, "size": 60}, 450),
    "shepherd": ({}, 260),
    "moshpit": ({"dancer.flocking": 0.2}, 1200),
    "tank": ({"n_prey": 12}, 70),
}


def picture(env, size, **options):
    settings, tick = SCENES[env]
    game = Matchup.of(find_model(env), settings | options).start([0], 0)
    renderer, stride = Renderer(WorldInfo.of(game.worlds), size, env), tick // 600 + 1
    for left in reversed(range(tick // stride)):
        game.advance(stride)
        (renderer.observe if left > 15 else renderer.draw)(Frame.of(game.worlds))  # flashes fade
    return renderer.draw(Frame.of(game.worlds))


def save(pixels, name):
    image = Image.fromarray(pixels).quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=2)
    image.save(FOLDER / f"{name}.png", optimize=True)


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for env in SCENES:
        save(picture(env, 480), env)
    blocked = [picture(env, 320, n_obstacles=7) for env in ("chase", "hunt", "forage")]
    save(np.hstack(blocked), "obstacles")
    tiles = [picture(env, 320) for env in SCENES if env != "tank"]
    save(np.vstack([np.hstack(tiles[:5]), np.hstack(tiles[5:])]), "gallery")
