"""Every public name, parameter, flag and key of the installed Kosumi, as a set of lines."""

import inspect
import re
from importlib import import_module

import typer

from kosumi import agents, configs
from kosumi.cli._main import app

PACKAGES = ("actors", "agents", "arena", "configs", "envs", "learners")


def _parameters(name, thing):
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):  # native, and then its docstring starts with the signature
        return {f"{name}({word}=)" for word in re.findall(r"(\w+): ", thing.__doc__ or "")}
    lines = set()
    for place, each in enumerate(parameters):
        simple = isinstance(each.default, bool | int | float | str | None)
        lines.add(f"{name}({each.name}={each.default if simple else ''})")
        if each.kind is each.POSITIONAL_OR_KEYWORD:
            lines.add(f"{name}({each.name} in place {place})")
    return lines


def _names():
    for package in PACKAGES:
        module = import_module(f"kosumi.{package}")
        for name in module.__all__:
            yield (label := f"{package}.{name}")
            if callable(thing := getattr(module, name)):
                yield from _parameters(label, thing)
            ours = [c for c in getattr(thing, "__mro__", ()) if c.__module__.startswith("kosumi")]
            for member in {key for each in ours for key in vars(each) if key[0] != "_"}:
                yield f"{label}.{member}"
                if callable(method := getattr(thing, member, None)):
                    yield from _parameters(f"{label}.{member}", method)


def _flags():
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            flags = [f for f in parameter.opts + parameter.secondary_opts if f.startswith("-")]
            yield from (f"kosumi {name} {flag}" for flag in flags)


def _keys(values, prefix="config "):
    for key, value in values.items():
        yield from _keys(value, f"{prefix}{key}.") if isinstance(value, dict) else [prefix + key]


def surface():
    lines = {*_names(), *_flags(), *_keys(configs.load("quick").model_dump())}
    lines |= {f"preset {name}" for name in configs.presets()}
    for kind in ("alphago", "zero"):
        with agents.load(kind) as agent:
            lines |= {f"agent {kind}:{key}" for key in type(agent.options).model_fields}
    return lines
