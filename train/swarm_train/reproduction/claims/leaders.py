"""Foster (2022), Fig. 5: four patterns, with Eq. 11 as printed and on offsets."""

from collections.abc import Callable

import numpy as np

from swarm_train.common.plots import panels
from swarm_train.common.statistics import means
from swarm_train.reproduction.claims._measures import (
    Array,
    from_centre,
    largest_group,
    plane,
    spacing,
)
from swarm_train.reproduction.experiment import Conditions, Control, Findings, Plot, first_hand

SIZE = 20.0
SAMPLE_EVERY = 20  # ticks: too few for a pack to turn half a circle unseen
Pattern = dict[str, float]  # means over the second half of each run, and over runs
FORMS = {"printed": "as printed", "offset": "on offsets"}

UNALIGNED = Control("no alignment", {"particle.alignment": 0})
ALIGNED = Control("alignment as strong as the school's", {"particle.alignment": 110})
NO_COHESION = Control("no cohesion", {"particle.cohesion": 0})


def _measure(world: Array, reach: float) -> dict[str, float]:
    position, heading = plane(world, "position"), plane(world, "velocity").mean(axis=0)
    ahead = from_centre(position, SIZE) @ heading / np.linalg.norm(heading)
    influence = world["bodies"]["influence"]
    return {
        "largest": largest_group(position, SIZE, reach).mean(),
        "spacing": spacing(position, SIZE),
        "radius": np.linalg.norm(position - SIZE / 2, axis=1).mean(),
        "lead": ahead @ influence / max(influence.sum(), 1e-30),  # of influence, over the centre
        "angle": np.arctan2(heading[1], heading[0]),
    }


def _pattern(conditions: Conditions, preset: str, form: str) -> tuple[Pattern, Array]:
    """The pattern, and the bodies at the end of the first run."""
    episodes, ticks = conditions.size((6, 3000), (30, 6000))
    params = {"preset": preset, "particle.form": form, "max_cycles": ticks}
    game, samples = conditions.start(episodes, params), []
    reach = game.worlds.params.sight("particle")
    game.advance(ticks // 2)
    for _ in range(ticks // 2 // SAMPLE_EVERY):
        game.advance(SAMPLE_EVERY)
        samples += [_measure(world, reach) for world in game.worlds.memory]
    series = {name: np.array([sample[name] for sample in samples]) for name in samples[0]}
    angle = np.unwrap(series.pop("angle").reshape(-1, episodes), axis=0)
    series["turns"] = np.abs(angle[-1] - angle[0]) / (2 * np.pi)
    return means(series | game.worlds.metrics()), game.worlds.memory["bodies"][0].copy()


def _judge(
    conditions: Conditions,
    preset: str,
    control: Control,
    claim: str,
    expected: str,
    holds: Callable[[Pattern], bool],
    template: str,
) -> Findings:
    found = {form: _pattern(conditions, preset, form) for form in FORMS}
    (printed, _), (offset, _) = found.values()
    yield first_hand(
        claim,
        expected,
        f"{template.format(**printed)}. On offsets it {'holds too' if holds(offset) else 'fails'}: "
        f"{template.format(**offset)}",
        holds(printed),
        control,
    )
    figure, axes = panels(2, size=(3.9, 3.6))
    for ax, (form, (pattern, last)) in zip(axes, found.items()):
        position, velocity = (last[name][:, :2] for name in ("position", "velocity"))
        arrows = ax.quiver(
            *(position - SIZE / 2).T, *velocity.T, last["influence"], clim=(0, 1), scale=120
        )
        title = f"{FORMS[form]}: {pattern['radius']:.1f} from the origin on average"
        ax.set(xlim=(-SIZE / 2, SIZE / 2), ylim=(-SIZE / 2, SIZE / 2), aspect=1)
        ax.set_title(title, fontsize="medium")
    figure.colorbar(arrows, ax=axes, label="influence, Λ^α", shrink=0.8)
    yield Plot(f"Foster's Fig. 5, `{preset}`, with both forms of Eq. 11.", figure)


def school(conditions: Conditions) -> Findings:
    return _judge(
        conditions,
        "school",
        UNALIGNED,
        "`school` is one dense aligned pack that circles, leaders in front",
        "90% in one group, spacing under 0.5 of random, polarisation over 0.8, "
        "a full turn or more, and influence ahead of the centre",
        lambda p: (
            p["largest"] >= 0.9
            and p["spacing"] < 0.5
            and p["polarisation"] > 0.8
            and p["turns"] >= 1
            and p["lead"] > 0
        ),
        "{largest:.0%}, spacing {spacing:.2f}, polarisation {polarisation:.2f}, "
        "{turns:.1f} turns, {lead:.2f} ahead",
    )


def ants(conditions: Conditions) -> Findings:
    return _judge(
        conditions,
        "ants",
        ALIGNED,
        "`ants` is loose and uncorrelated",
        "spacing over 0.5 of random; polarisation and local alignment under 0.2",
        lambda p: p["spacing"] > 0.5 and max(p["polarisation"], p["local_alignment"]) < 0.2,
        "spacing {spacing:.2f}, polarisation {polarisation:.2f}, "
        "local alignment {local_alignment:.2f}",
    )


def bees(conditions: Conditions) -> Findings:
    return _judge(
        conditions,
        "bees",
        NO_COHESION,
        "`bees` is one dense disordered swarm",
        "90% in one group, spacing under 0.5 of random, polarisation under 0.5",
        lambda p: p["largest"] >= 0.9 and p["spacing"] < 0.5 and p["polarisation"] < 0.5,
        "{largest:.0%}, spacing {spacing:.2f}, polarisation {polarisation:.2f}",
    )


def patches(conditions: Conditions) -> Findings:
    return _judge(
        conditions,
        "patches",
        UNALIGNED,
        "`patches` is small groups, each aligned",
        "under 50% in the largest group, local alignment over 0.7, polarisation under 0.5",
        lambda p: p["largest"] < 0.5 and p["local_alignment"] > 0.7 and p["polarisation"] < 0.5,
        "{largest:.0%}, local alignment {local_alignment:.2f}, polarisation {polarisation:.2f}",
    )


EXPERIMENTS = [school, ants, bees, patches]
