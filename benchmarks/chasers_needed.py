"""How many chasers does it take once both sides co-evolve? Usage: chasers_needed.py DIR [N...]

It trains in DIR, or goes on there. It prints the tables of docs/chasers.md and draws its pictures in DIR.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from PIL import Image

import swarm_agents
import swarm_train
from swarm_train.common.plots import band, panels
from swarm_train.common.statistics import estimate, interval, number, proportion_interval
from swarm_train.common.tables import as_markdown

GENERATIONS, STEPS = 6, 1_500_000  # the two teams make 18 million decisions between them
JUDGE_STEPS = 5_000_000
HYPER = {"validations": 4, "validation_episodes": 64}
EPISODES = 500  # from number 0, which no training or selection plays
WATCHED = 100  # of those, for the measures of behaviour
RADIUS, SPEEDS = 150, {"predator": 6, "prey": 8}


def train(folder, n):
    """The co-evolved chasers, and each escaper that is to meet them."""
    shared = {"settings": {"n_predators": n}, "hyper": HYPER, "resume": True}
    chasers, escaper = swarm_train.coevolve(
        "chase",
        method="selfplay",
        generations=GENERATIONS,
        steps=STEPS,
        episodes=64,
        jobs=1,
        out=folder / f"n{n}",
        **shared,
    ).favourite.values()
    escapers = {"paper's": "scripted", "co-evolved": escaper}
    for name, start in (("fresh", "scripted"), ("retrained", escaper)):
        escapers[name] = swarm_train.train(
            "chase",
            "prey",
            opponents={"predator": chasers},
            start=start,
            steps=JUDGE_STEPS,
            seed=1,
            out=folder / f"n{n}-{name}",
            **shared,
        ).policy
    return chasers, escapers


def play(n, chasers, escaper):
    return swarm_agents.play(
        "chase", {"predator": chasers, "prey": escaper}, EPISODES, 0, {"n_predators": n}
    )


def watch(n, chasers, escaper):
    """Positions and velocities twice a second, as complex [sample, body] with the escaper last."""
    policies, settings = {"predator": chasers, "prey": escaper}, {"n_predators": n}
    kept = swarm_agents.record("chase", policies, episodes=WATCHED, settings=settings, every=5)
    arrays = kept.arrays
    at, moving = (arrays[name] @ [1, 1j] for name in ("position", "velocity"))
    return at, moving, arrays["episode"], ~arrays["alive"][:, -1]


def behaviour(at, moving, episode, caught):
    """Each measure is averaged over an episode, and then over episodes."""
    offsets = at[:, -1:] - at[:, :-1]
    order = np.abs(offsets).argsort(axis=1)
    offsets, chasers, chasing = (
        np.take_along_axis(values, order, 1) for values in (offsets, at[:, :-1], moving[:, :-1])
    )
    bearings = offsets / np.abs(offsets)
    apart = np.abs(chasers[:, None] - chasers[:, :, None])
    ahead = (offsets * moving[:, -1:].conj()).real < 0
    measures = {
        "Chasers: distance to the nearest other chaser": np.sort(apart)[..., 1].mean(1),
        "Chasers: encirclement, from 0 to 1": 1 - np.abs(bearings.mean(1)),
        "Chasers: % ahead of the escaper": 100 * ahead.mean(1),
        "Chasers: degrees off straight pursuit": np.abs(np.angle(chasing / offsets, True)).mean(1),
        "Chasers: % of top speed": 100 * np.abs(chasing).mean(1) / SPEEDS["predator"],
        "Escaper: % of time at the wall": 100 * (np.abs(at[:, -1]) > 0.9 * RADIUS),
        "Escaper: % of top speed": 100 * np.abs(moving[:, -1]) / SPEEDS["prey"],
        "Escaper: distance to the nearest chaser": np.abs(offsets[:, 0]),
    }
    running = (moving[:, -1] != 0) & ~caught
    means = pd.DataFrame(measures)[running].groupby(episode[running]).mean().mean()
    close = np.abs(offsets[:, 0]) < 10
    encounters = (close & ~np.roll(close, 1)).sum()
    means["Approaches to within 10, a minute"] = 120 * encounters / len(at)
    means["% of those that end in a capture"] = 100 * caught.sum() / encounters
    means["% of captures at the wall"] = (
        100 * pd.Series(np.abs(at[caught, -1]) > 0.9 * RADIUS).mean()
    )
    return means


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


def captures(trained):
    """Prints how each team of chasers fares against each escaper, and gives that as a figure."""
    played = {}
    for n, (chasers, escapers) in trained.items():
        pairs = {("paper's", name): ("scripted", escapers[name]) for name in ("paper's", "fresh")}
        pairs |= {("co-evolved", name): (chasers, escaper) for name, escaper in escapers.items()}
        for names, pair in pairs.items():
            played.setdefault(names, []).append(play(n, *pair))
    figure, (share, time) = panels(2, size=(4.2, 3.2))
    tables = {"all_caught": [], "time": []}
    for names, results in played.items():
        for ax, metric, scale, bounds in (
            (share, "all_caught", 100, proportion_interval),
            (time, "time", 1, lambda times: interval(times, (0, 300))),
        ):
            means = [scale * result[metric].mean() for result in results]
            spans = [scale * np.array(bounds(result[metric])) for result in results]
            style = "--" if names[0] == "paper's" else "-"
            band(ax, list(trained), means, spans, linestyle=style)
            ax.lines[-1].set_label("{} chasers, {} escaper".format(*names))
            tables[metric].append([*names, *map(estimate, means, spans)])
    for rows in tables.values():
        header = ["Chasers", "Escaper", *(f"{n} chasers" for n in trained)]
        print(as_markdown([pd.DataFrame(rows, columns=header)]))
    share.set(xlabel="chasers", xticks=list(trained), ylabel="% caught within 300 s")
    time.set(xlabel="chasers", xticks=list(trained), ylabel="mean length of a chase (s)", ylim=0)
    figure.legend(handles=share.lines, loc="outside lower center", ncols=2, frameon=False)
    return figure


def tactics(trained):
    """Prints the measures for the smallest and the largest team, and gives a figure of paths."""
    sizes = sorted({min(trained), max(trained)})
    figure, axes = panels(4, len(sizes), size=(2.3, 2.7))
    for row, n in enumerate(sizes):
        chasers, escapers = trained[n]
        pairs = {
            "both the paper's": ("scripted", "scripted"),
            "co-evolved chasers": (chasers, "scripted"),
            "co-evolved escaper": ("scripted", escapers["co-evolved"]),
            "both co-evolved": (chasers, escapers["co-evolved"]),
        }
        columns = {}
        for ax, (name, pair) in zip(axes[4 * row :], pairs.items()):
            at, moving, episode, caught = watch(n, *pair)
            columns[name] = behaviour(at, moving, episode, caught).map(number)
            draw_paths(ax, f"{n} chasers, {name}", at, episode, caught)
        print(as_markdown([pd.DataFrame(columns).reset_index(names=f"{n} chasers")]))
    return figure


def save(figure, path):
    figure.savefig(path, dpi=100)
    Image.open(path).convert("RGB").quantize(64).save(path, optimize=True)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    trained = {n: train(folder, n) for n in map(int, sys.argv[2:] or (3, 4, 5, 6))}
    save(captures(trained), folder / "chasers_needed.png")
    save(tactics(trained), folder / "chasers_paths.png")
