"""How many chasers does it take once both sides learn? Usage: chasers_needed.py DIR [N...]

It trains in DIR, or goes on there. It prints the tables of docs/chasers.md and draws its pictures in DIR.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from PIL import Image
from teams import markdown

import swarm_agents
import swarm_train
from swarm_agents.playing.blind import ConstantPolicy, best_move
from swarm_envs.engine.registry import find_model
from swarm_train.common.plots import band, panels
from swarm_train.common.statistics import estimate, interval, number, proportion_interval

SEEDS = range(5)
# The teams take turns to train against each other, for so many decisions, from their champions.
TURNS = ("prey", 350_000), ("predator", 1_300_000), ("prey", 350_000)
HYPER = {"validations": 2, "validation_episodes": 32}
# With the recipe's own exploration, the chasers lose what the champion knew.
GENTLY = {"n_epochs": 2, "learning_rate": 4e-4, "batch_size": 4096, "log_std_init": -1.8}
EPISODES = 50  # from number 0, which no training or selection plays
WATCHED = 10  # of those, for the measures of behaviour
LIMITS = 300, 2000  # seconds: the env's own, and a long one
TICKS_A_SECOND, RADIUS, SPEEDS = 10, 150, {"predator": 6, "prey": 8}


def train(folder, n, seed):
    """The chasers and the escaper after each turn."""
    latest, pairs = {"predator": "champion", "prey": "champion"}, []
    for turn, (team, steps) in enumerate(TURNS):
        latest[team] = swarm_train.train(
            "chase",
            team,
            opponents={other: policy for other, policy in latest.items() if other != team},
            start=latest[team],
            steps=steps,
            params={"n_predators": n},
            hyper=HYPER | GENTLY if team == "predator" else HYPER,
            seed=len(TURNS) * seed + turn,
            out=folder / f"n{n}-seed{seed}-turn{turn}",
            resume=True,
        ).policy
        pairs.append((latest["predator"], latest["prey"]))
    return pairs


def pairings(runs):
    """By name, the chasers and the escaper of each training seed, or one pair that was not trained."""
    model = find_model("chase")
    blind = ConstantPolicy(model, "prey", best_move(model, "prey", model.params()))
    return {
        "Both the paper's": [("scripted", "scripted")],
        "Learned chasers, blind escaper": [(run[-1][0], blind) for run in runs],
        "Learned chasers, the paper's escaper": [(run[-1][0], "scripted") for run in runs],
        "Both learned, chasers last": [run[-2] for run in runs],
        "Both learned, escaper last": [run[-1] for run in runs],
    }


def capture_times(n, pairs):
    """As [training seed, episode]. An escaper that outlasts the long limit has infinity."""
    params = {"n_predators": n, "max_cycles": LIMITS[-1] * TICKS_A_SECOND}
    played = [
        swarm_agents.play("chase", {"predator": chasers, "prey": escaper}, EPISODES, 0, params)
        for chasers, escaper in pairs
    ]
    return np.array([np.where(own["all_caught"], own["time"], np.inf) for own in played])


def caught_by(times, moment):
    """The percentage, and the wider of its intervals over episodes and across training seeds."""
    caught = times <= moment
    bounds = proportion_interval(caught.mean(axis=0)), interval(caught.mean(axis=1), (0, 1))
    return 100 * caught.mean(), (100 * np.nanmin(bounds), 100 * np.nanmax(bounds))


def captures(trained):
    """Prints the share caught by each limit, and gives a figure of the share caught by each moment."""
    figure, axes = panels(len(trained), size=(4.2, 3.6))
    moments, rows = np.geomspace(10, LIMITS[-1], 150), []
    for ax, (n, runs) in zip(axes, trained.items()):
        for name, pairs in pairings(runs).items():
            times = capture_times(n, pairs)
            band(ax, moments, *zip(*(caught_by(times, moment) for moment in moments)), marker="")
            ax.lines[-1].set_label(name)
            shares = [estimate(*caught_by(times, limit)) for limit in LIMITS]
            seeds = ", ".join(map(number, 100 * (times <= LIMITS[0]).mean(axis=1)))
            rows.append([str(n), name, *shares, seeds])
        ax.vlines(LIMITS[0], 0, 100, color="0.6", linestyle=":")
        ax.set(title=f"{n} chasers", xscale="log", xlabel="seconds", ylabel="% caught so far")
        ax.set_xticks(ticks := [10, 30, 100, 300, 1000, 2000], map(str, ticks))
    limits = (f"% caught by {limit} s" for limit in LIMITS)
    markdown(["Chasers", "Pairing", *limits, f"Each seed, by {LIMITS[0]} s"], rows)
    figure.legend(handles=axes[0].lines, loc="outside lower center", ncols=2, frameon=False)
    return figure


def watch(n, chasers, escaper):
    """Positions and velocities twice a second, as complex [sample, body] with the escaper last."""
    policies, params = {"predator": chasers, "prey": escaper}, {"n_predators": n}
    arrays = swarm_agents.record("chase", policies, episodes=WATCHED, params=params, every=5).arrays
    at, moving = (arrays[name] @ [1, 1j] for name in ("position", "velocity"))
    return at, moving, arrays["episode"], ~arrays["alive"][:, -1]


def behaviour(at, moving, episode, caught):
    """Each measure's mean in each episode."""
    offsets = at[:, -1:] - at[:, :-1]
    bearings = offsets / np.abs(offsets)
    chasing = moving[:, :-1]
    measures = {
        "Chasers: % of top speed": 100 * np.abs(chasing).mean(1) / SPEEDS["predator"],
        "Chasers: degrees off straight pursuit": np.abs(np.angle(chasing / offsets, True)).mean(1),
        "Chasers: encirclement": 1 - np.abs(bearings.mean(1)),
        "Escaper: % of top speed": 100 * np.abs(moving[:, -1]) / SPEEDS["prey"],
        "Escaper: % of time at the wall": 100 * (np.abs(at[:, -1]) > 0.9 * RADIUS),
        "Escaper: distance to the nearest chaser": np.abs(offsets).min(1),
    }
    running = (moving[:, -1] != 0) & ~caught
    return pd.DataFrame(measures)[running].groupby(episode[running]).mean()


def draw_paths(ax, title, at, episode, caught, seconds=60):
    """The last `seconds` of episode 0. A dot marks where each animal is at the end."""
    shown, ended = at[episode == 0][-2 * seconds - 1 :], caught[episode == 0][-1]
    wall = RADIUS * np.exp(2j * np.pi * np.linspace(0, 1, 100))
    ax.plot(wall.real, wall.imag, color="0.8")
    for path, colour in zip(shown.T, ["C1"] * (at.shape[1] - 1) + ["C0"]):
        ax.plot(path.real, path.imag, "o-", color=colour, markevery=[-1], linewidth=1, markersize=4)
    outcome = f"caught after {(episode == 0).sum() // 2} s" if ended else "not caught"
    ax.set_title(f"{title}\n{outcome}", fontsize="small")
    ax.set_aspect("equal")
    ax.axis("off")


def tactics(n, runs):
    """Prints how `n` chasers and their escaper move, and gives a figure of the first seed's paths."""
    shown = {name: pairs for name, pairs in pairings(runs).items() if "blind" not in name}
    figure, axes = panels(len(shown), size=(2.2, 2.8))
    columns = {}
    for ax, (name, pairs) in zip(axes, shown.items()):
        watched = [watch(n, *pair) for pair in pairs]
        measured = [behaviour(*one) for one in watched]
        # The unit is the training seed, or the episode where nothing was trained.
        units = pd.DataFrame(one.mean() for one in measured) if len(pairs) > 1 else measured[0]
        columns[name] = units.apply(lambda v: estimate(v.mean(), interval(v, (0, np.inf))))
        at, _, episode, caught = watched[0]
        draw_paths(ax, name.replace(", ", ",\n"), at, episode, caught)
    markdown([f"With {n} chasers", *columns], pd.DataFrame(columns).itertuples())
    return figure


def save(figure, path):
    figure.savefig(path, dpi=100, bbox_inches="tight")
    Image.open(path).convert("RGB").quantize(128).save(path, optimize=True)


if __name__ == "__main__":
    folder, sizes = Path(sys.argv[1]), [int(n) for n in sys.argv[2:]] or [3, 5]
    trained = {n: [train(folder, n, seed) for seed in SEEDS] for n in sizes}
    save(captures(trained), folder / "chasers_needed.png")
    save(tactics(sizes[0], trained[sizes[0]]), folder / "chasers_paths.png")
