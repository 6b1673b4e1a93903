"""Turns a spec, such as `scripted` or `runs/a@2+random`, into a policy."""

import json
import os
import re
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from swarm_agents.policies import files
from swarm_agents.policies.formula import FormulaPolicy
from swarm_agents.policies.function import FunctionPolicy
from swarm_agents.policies.learned import LearnedPolicy
from swarm_agents.policies.mixed import MixedPolicy
from swarm_agents.policies.policy import Policy
from swarm_agents.policies.population import read_population
from swarm_agents.policies.scripted import DEFINED, BaseRule, RulePolicy
from swarm_agents.rules import rules_for
from swarm_agents.storage import user_path
from swarm_envs.engine.model import Model
from swarm_envs.engine.registry import find_model, import_users_module
from swarm_envs.errors import UsageError, unknown

_CODE = re.compile(r"([A-Za-z_][\w.]*):([A-Za-z_]\w*)")
_COUNTED = re.compile(r"(.+)@(\d+)")
_AFTER_IMPORT = re.compile(r"([A-Za-z_][\w.]*):(.+)")
_SHIPPED = {  # each one's file, and the command that makes such a policy
    "pretrained": ("{}.safetensors", "train"),
    "champion": ("{}.champion.safetensors", "train"),
    "tuned": ("{}.json", "tune"),
    "selfish": ("{}.selfish.safetensors", "train"),
    "durve": ("{}.durve.safetensors", "train"),
    "robust": ("{}.robust.safetensors", "train"),
    "veteran": ("{}.veteran.safetensors", "train"),
}
BEST, BEST_NAMES = "best", files.SHIPPED / "best.json"
_FIRST_SHIPPED = "pretrained", "tuned"  # a later name gives way to a folder that a user so named
#: Policies that are found by playing, which the layer above adds: each is made from a model and a team.
SEARCHED: dict[str, Callable[[Model, str], Policy]] = {}


def load(env: str | Model, team: str, spec: Any = "scripted", **params: Any) -> Policy:
    """The policy that `spec` names, for `team` in `env`. `params` change its rule's parameters.

    A parameter takes one value, or a list with one for each agent.

    `spec` is a rule or its name, `tuned`, `pretrained`, `champion`, `best`, `blind`, a policy file
    or run folder, `module:attribute`, a mixed team such as `pretrained@5+scripted`, a function of
    observations, an object with SB3's `predict`, or the result of `train`, `tune` or `evolve`.
    """
    return load_all(env, team, [spec], params)[0]


def load_all(
    env: str | Model, team: str, specs: Sequence[Any], params: Mapping[str, Any]
) -> list[Policy]:
    """`load` for several `specs`. Each of `params` goes to the rules that have it, and one must."""
    loader = _Loader(find_model(env), team, params)
    policies = [loader.load(spec) for spec in specs]
    for name in params:
        if name not in (*loader.known, *map(str.lower, loader.known)):
            raise unknown(
                f"parameter of {team}={','.join(p.spec for p in policies)}:", name, loader.known
            )
    return policies


def best_name(model: Model, team: str) -> str:
    """The name of the strongest policy that comes with `team` of `model`."""
    names = json.loads(BEST_NAMES.read_text("utf-8"))["names"].get(model.base.id, {})
    if team not in names:
        raise UsageError(
            f"No {BEST} policy comes with {model.id} {team}. Make one with swarm train."
        )
    return str(names[team])


def shipped_names(model: Model, team: str) -> list[str]:
    """Of the tuned and trained policies that come with `team` of `model`."""
    return [name for name in _SHIPPED if _shipped_file(model, team, name).exists()]


def names(model: Model, team: str) -> list[str]:
    """Every policy that `team` can be given by a name alone."""
    shipped = shipped_names(model, team)
    return [*rules_for(model, team), *SEARCHED, *shipped, *([BEST] if shipped else [])]


def _shipped_file(model: Model, team: str, name: str) -> Path:
    return files.SHIPPED / model.base.id / _SHIPPED[name][0].format(team)


def is_path(text: str) -> bool:
    """Whether `text` names something that exists."""
    return os.path.exists(user_path(text))  # noqa: PTH110  (`Path` raises for a long name)


def split_specs(text: str, separator: str, suffix: re.Pattern[str] = _COUNTED) -> list[str]:
    """Split `text` at `separator`, but not inside a path that exists, with or without `suffix`."""
    pieces, parts = text.split(separator), []
    while pieces:
        for count in range(len(pieces), 0, -1):
            part = separator.join(pieces[:count]).strip()
            if is_path(part) or ((bare := suffix.fullmatch(part)) and is_path(bare[1])):
                break
        parts.append(part)
        pieces = pieces[count:]
    return parts


class _Loader:
    def __init__(self, model: Model, team: str, params: Mapping[str, Any]) -> None:
        self.model, self.team, self.params = model, team, params
        self.rules = rules_for(model, team)
        self.known: dict[str, Any] = {}

    def load(self, spec: Any) -> Policy:
        if not isinstance(spec, str | os.PathLike):
            name = spec.name if isinstance(spec, BaseRule) else getattr(spec, "__name__", None)
            return self._from_object(name or type(spec).__name__, spec)
        if isinstance(spec, os.PathLike):
            return self._from_path(os.fspath(spec), user_path(spec))
        word = spec.strip().lower()
        if word in self.rules:
            return self._from_rule(word, self.rules[word], {})
        if word in _FIRST_SHIPPED or (word in (*_SHIPPED, BEST) and not is_path(spec)):
            return self._shipped(word)
        if word in SEARCHED and not is_path(spec):
            return SEARCHED[word](self.model, self.team)
        spec = spec if is_path(spec) else spec.strip()
        if is_path(spec):
            return self._from_path(spec, user_path(spec))
        code = _AFTER_IMPORT.fullmatch(spec)
        if code and is_path(code[2]) and not hasattr(import_users_module(code[1]), code[2]):
            return self._from_path(spec, user_path(code[2]))  # a tuned rule of that module's
        if code := _CODE.fullmatch(spec):
            module = import_users_module(code[1])
            if not hasattr(module, code[2]):
                raise unknown(
                    f"attribute of {code[1]}", code[2], (n for n in dir(module) if n[0] != "_")
                )
            return self._from_object(spec, getattr(module, code[2]))
        if "+" in spec or _COUNTED.fullmatch(spec):
            return MixedPolicy(spec, [self._part(part) for part in split_specs(spec, "+")])
        if re.search(r"[/\\.]", spec):
            raise UsageError(f"There is no policy file or run folder {spec}.")
        raise unknown(f"{self.model.name} {self.team} policy", spec, names(self.model, self.team))

    def _shipped(self, word: str) -> Policy:
        name = best_name(self.model, self.team) if word == BEST else word
        path, command = _shipped_file(self.model, self.team, name), _SHIPPED[name][1]
        if not path.exists():
            raise UsageError(
                f"No {word} policy comes with {self.model.id} {self.team}. Make one with `swarm "
                f"{command} {self.model.name} --team {self.team} --out DIR`, and give DIR instead."
            )
        return self._from_path(word, path)

    def _from_path(self, spec: str, path: Path) -> Policy:
        if (evolved := path / files.POPULATION.format(self.team)).is_file():
            path = evolved
        path = files.policy_in(path) if path.is_dir() else path
        if f'"{files.POPULATION_KEY}"'.encode() in files.read(path)[:200]:
            return read_population(self.model, self.team, spec, files.read(path), self._player)
        if path.suffix.lower() != ".json":
            return LearnedPolicy(self.model, self.team, spec, files.read(path))
        tuned = files.decode_json(files.read(path), path)
        if isinstance(tuned, files.Formula):
            return FormulaPolicy(self.model, self.team, spec, tuned)
        tuned.require_for(spec, self.model, self.team)
        return self._from_rule(spec, self._rule_of(tuned, path), tuned.params)

    def _player(self, spec: str, content: bytes) -> Policy:
        """A policy whose file was kept inside another."""
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            path = Path(folder, "player.json" if content.startswith(b"{") else "player")
            path.write_bytes(content)
            return self._from_path(spec, path)

    def _rule_of(self, tuned: files.Tuned, path: Path) -> BaseRule:
        """A file never has a module imported, so a user's rule must be defined already."""
        if not tuned.module:
            if tuned.rule not in self.rules:
                raise unknown(f"rule in {path}:", tuned.rule, self.rules)
            return self.rules[tuned.rule]
        if (tuned.module, tuned.rule) in DEFINED:
            return DEFINED[tuned.module, tuned.rule]
        # A script or notebook is `__main__` only while it is the one that runs.
        moved = [
            rule
            for (module, name), rule in DEFINED.items()
            if name == tuned.rule and "__main__" in (module, tuned.module)
        ]
        if len(moved) != 1:
            module = "MODULE" if tuned.module == "__main__" else tuned.module
            raise UsageError(
                f"{path} holds values for your rule {tuned.rule}, which is not defined here. Import "
                f"the module that defines it first, or give the policy as {module}:{path}."
            )
        return moved[0]

    def _part(self, part: str) -> tuple[Policy, int | None]:
        counted = None if is_path(part) else _COUNTED.fullmatch(part)
        return (self.load(counted[1]), int(counted[2])) if counted else (self.load(part), None)

    def _from_rule(self, spec: str, rule: BaseRule, values: Mapping[str, Any]) -> Policy:
        self.known |= rule.params.model_fields
        # The command line lowers a key's case, and a user's rule may have a parameter `K`.
        names = {name.lower(): name for name in rule.params.model_fields}
        names |= {name: name for name in rule.params.model_fields}
        given = {names[key]: value for key, value in self.params.items() if key in names}
        return RulePolicy(self.model, self.team, spec, rule, {**values, **given})

    def _from_object(self, spec: str, thing: Any) -> Policy:
        thing = thing() if isinstance(thing, type) else thing
        if isinstance(thing, BaseRule):
            return self._from_rule(spec, thing, {})
        if isinstance(thing, Policy):
            if (thing.model.base.id, thing.team) != (self.model.base.id, self.team):
                raise UsageError(
                    f"{thing.spec} is a policy for {thing.model.id} {thing.team}, "
                    f"not {self.model.id} {self.team}."
                )
            if isinstance(thing, RulePolicy) and self.params:
                return self._from_rule(thing.spec, thing.rule, thing.values)
            return thing
        if callable(thing) or hasattr(thing, "predict"):
            return FunctionPolicy(self.model, self.team, spec, thing)
        if self.team in getattr(thing, "populations", ()):  # the result of `evolve`
            return self.load(thing.populations[self.team][0])
        if hasattr(thing, "policy"):  # the result of `train` or `tune`
            return self.load(thing.policy)
        raise UsageError(
            f"{spec} is not a policy, a function of observations or an object with predict."
        )
