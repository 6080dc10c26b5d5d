"""The public interface, one fact a line. ``python -m tests.interface`` records new facts.

A recorded line is a promise to users, so the command only ever adds lines.
"""

import argparse
import contextlib
import dataclasses
import importlib
import inspect
from importlib.metadata import entry_points
from pathlib import Path
from unittest import mock

COMMANDS = {"bosediv": "bosediv", "sdp": "bosediv-sdp"}
MODULES = {
    "bosediv": [
        "bosediv",
        "bosediv.channels",
        "bosediv.gaussian",
        "bosediv.inference",
        "bosediv.jax",
        "bosediv.properties",
        "bosediv.toolkit",
    ],
    "sdp": ["sdp"],
    "quantum": ["quantum"],
}


def record_of(package):
    return Path(__file__).parent / f"test_{package}" / "interface.txt"


def recorded(package):
    return set(record_of(package).read_text("utf-8").splitlines())


def current(package):
    facts = set()
    for name in MODULES[package]:
        module = importlib.import_module(name)
        for member in module.__all__:
            facts.update(_facts(f"{name}.{member}", getattr(module, member)))
    if package in COMMANDS:
        facts.update(_flags(COMMANDS[package], _parser(COMMANDS[package])))
    return facts


def _facts(name, value):
    yield name
    if inspect.isclass(value):
        foreign = [base for base in value.__mro__ if base.__module__.split(".")[0] not in MODULES]
        members = {key for key in dir(value) if not any(hasattr(base, key) for base in foreign)}
        if dataclasses.is_dataclass(value):
            members |= {field.name for field in dataclasses.fields(value)}
        for key in members:
            if not key.startswith("_"):
                yield from _facts(f"{name}.{key}", inspect.getattr_static(value, key, None))
        value = None if issubclass(value, Warning | argparse.ArgumentParser) else value.__init__
    if inspect.isfunction(value):
        yield from _parameters(name, value)


def _parameters(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, parameter in enumerate(parameters):
        text = str(parameter.replace(annotation=parameter.empty))
        is_placed = parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD)
        if not parameter.name.startswith("_"):
            yield f"{name}({place}: {text})" if is_placed else f"{name}({text})"


def _parser(command):
    (script,) = entry_points(group="console_scripts", name=command)
    stop = mock.patch.object(
        argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit
    )
    with stop as parse_args, contextlib.suppress(SystemExit):
        script.load()([])
    return parse_args.call_args.args[0]


def _flags(command, parser):
    for action in parser._actions:
        if isinstance(action.choices, dict) and action.dest == "command":
            for name, subparser in action.choices.items():
                yield from _flags(f"{command} {name}", subparser)
            continue
        for flag in action.option_strings or [action.dest]:
            yield f"$ {command} {flag} (default {action.default})"
            yield from (f"$ {command} {flag} {choice}" for choice in action.choices or ())


if __name__ == "__main__":
    for package in MODULES:
        record_of(package).touch()
        lines = sorted(recorded(package) | current(package))
        record_of(package).write_text("".join(f"{line}\n" for line in lines), "utf-8")
