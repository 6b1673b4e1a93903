"""Turns a spec, such as `scripted` or `runs/a@2+random`, into a policy."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from swarm_agents.policies import files
from swarm_agents.policies.function import FunctionPolicy
from swarm_agents.policies.learned import LearnedPolicy
from swarm_agents.policies.mixed import MixedPolicy
from swarm_agents.policies.policy import Policy
from swarm_agents.policies.scripted import Rule, RulePolicy
from swarm_agents.rules import rules_for
from swarm_envs.engine.model import Model
from swarm_envs.engine.registry import find_model, import_users_module
from swarm_envs.errors import UsageError, unknown

_CODE = re.compile(r"([A-Za-z_][\w.]*):([A-Za-z_]\w*)")
_COUNTED = re.compile(r"(.+)@(\d+)")
_SHIPPED = {"pretrained": (".safetensors", "train"), "tuned": (".json", "tune")}


def load(env: str | Model, team: str, spec: Any = "scripted", **params: Any) -> Policy:
    """A team's policy. `params` change the parameters of its rule.

    `spec` is a rule's name, `tuned`, `pretrained`, a policy file or run folder,
    `module:attribute`, a mixed team such as `pretrained@5+scripted`, or a function of observations.
    """
    return load_all(env, team, [spec], params)[0]


def load_all(
    env: str | Model, team: str, specs: Sequence[Any], params: Mapping[str, Any]
) -> list[Policy]:
    """Several policies. Each of `params` goes to the rules that have it, and one must."""
    loader = _Loader(find_model(env), team, params)
    policies = [loader.load(spec) for spec in specs]
    for name in params:
        if name not in loader.known:
            raise unknown(
                f"parameter of {team}={','.join(p.spec for p in policies)}:", name, loader.known
            )
    return policies


def is_path(text: str) -> bool:
    """Unlike `Path`, these functions raise nothing for text that no file could be called."""
    return os.path.exists(os.path.expanduser(text))  # noqa: PTH110, PTH111


def split_specs(text: str, separator: str, suffix: re.Pattern[str] = _COUNTED) -> list[str]:
    """Split, but not inside the path of something that exists. `suffix` finds it in a part."""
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
            return self._from_object(getattr(spec, "__name__", type(spec).__name__), spec)
        if isinstance(spec, os.PathLike):
            return self._from_path(os.fspath(spec), Path(spec))
        word = spec.strip().lower()
        if word in self.rules:
            return self._from_rule(word, self.rules[word], {})
        if word in _SHIPPED:
            return self._shipped(word)
        spec = spec if is_path(spec) else spec.strip()
        if is_path(spec):
            return self._from_path(spec, Path(os.path.expanduser(spec)))  # noqa: PTH111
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
        raise unknown(f"{self.model.name} {self.team} policy", spec, [*self.rules, *_SHIPPED])

    def _shipped(self, word: str) -> Policy:
        suffix, command = _SHIPPED[word]
        path = files.SHIPPED / self.model.id / f"{self.team}{suffix}"
        if not path.exists():
            raise UsageError(
                f"No {word} policy comes with {self.model.id} {self.team}. Make one with `swarm "
                f"{command} {self.model.name} --team {self.team} --out DIR`, and give DIR instead."
            )
        return self._from_path(word, path)

    def _from_path(self, spec: str, path: Path) -> Policy:
        path = files.policy_in(path) if path.is_dir() else path
        if path.suffix.lower() != ".json":
            return LearnedPolicy(self.model, self.team, spec, files.read(path))
        tuned = files.decode_tuned(files.read(path), path)
        files.require_for(spec, tuned.env, tuned.team, self.model, self.team)
        if tuned.rule not in self.rules:
            raise unknown(f"rule in {path}:", tuned.rule, self.rules)
        return self._from_rule(spec, self.rules[tuned.rule], tuned.params)

    def _part(self, part: str) -> tuple[Policy, int | None]:
        counted = None if is_path(part) else _COUNTED.fullmatch(part)
        return (self.load(counted[1]), int(counted[2])) if counted else (self.load(part), None)

    def _from_rule(self, spec: str, rule: Rule, values: Mapping[str, Any]) -> Policy:
        self.known |= rule.params.model_fields
        given = {
            name: value for name, value in self.params.items() if name in rule.params.model_fields
        }
        return RulePolicy(self.model, self.team, spec, rule, {**values, **given})

    def _from_object(self, spec: str, thing: Any) -> Policy:
        thing = thing() if isinstance(thing, type) else thing
        if isinstance(thing, Rule):
            return self._from_rule(spec, thing, {})
        if isinstance(thing, Policy):
            files.require_for(thing.spec, thing.model.id, thing.team, self.model, self.team)
            return thing
        if callable(thing) or hasattr(thing, "predict"):
            return FunctionPolicy(self.model, self.team, spec, thing)
        raise UsageError(
            f"{spec} is not a policy, a function of observations or an object with predict."
        )
