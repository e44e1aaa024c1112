"""Lists the public interface, a fact a line. `make surface` adds the new lines to surface.txt.

That file holds every release's lines, from commit 0520a21 on.
"""

import dataclasses
import importlib
import inspect
import pkgutil
import tomllib
from pathlib import Path

import click

from ultrashard import errors
from ultrashard.cli.root import root
from ultrashard.v1 import columns_pb2, journal_pb2, store_pb2

RECORDED = Path(__file__).with_name("surface.txt")
MODULES = ["", ".aio", ".experiments", ".matrices", ".spu_emulator", ".spu_emulator.models"]


def parameters(name, function):
    """Positions matter, except for what can only be passed by keyword."""
    listed = inspect.signature(function).parameters.values()
    yield f"{name} requires {[p.name for p in listed if p.default is p.empty]}"
    for place, parameter in enumerate(listed):
        if parameter.name != "self":
            where = "*" if parameter.kind is parameter.KEYWORD_ONLY else place
            optional = "" if parameter.default is parameter.empty else " optional"
            yield f"{name}({where} {parameter.name}{optional})"
            if isinstance(parameter.default, str | int | float):
                yield f"{name}({parameter.name}={parameter.default!r})"


def python_names():
    for module in (importlib.import_module(f"ultrashard{suffix}") for suffix in MODULES):
        for export in module.__all__:
            name, value = f"{module.__name__}.{export}", getattr(module, export)
            yield name
            if inspect.isfunction(value):
                yield from parameters(name, value)
            if dataclasses.is_dataclass(value) and inspect.isclass(value):
                yield from (f"{name}.{field.name}" for field in dataclasses.fields(value))
                yield from (
                    f"{name}[{i}] {f.name}" for i, f in enumerate(dataclasses.fields(value))
                )
            if inspect.isclass(value):
                found = inspect.getmembers(value, lambda member: isinstance(member, property))
                yield from (f"{name}.{member}" for member, _ in found if not member.startswith("_"))
            for member, method in inspect.getmembers(value, is_function):
                if inspect.isclass(value) and not member.startswith("_"):
                    yield f"{name}.{member}"
                    yield from parameters(f"{name}.{member}", method)


def is_function(member):
    return callable(member) and inspect.isfunction(inspect.unwrap(member))


def error_classes():
    for name, kind in inspect.getmembers(errors, inspect.isclass):
        yield from (f"ultrashard.errors.{name} is a {base.__name__}" for base in kind.__mro__[1:-2])


def entry_points():
    project = tomllib.loads((Path(errors.__file__).parents[1] / "pyproject.toml").read_text())
    for name, target in project["project"]["scripts"].items():
        yield f"script {name} = {target}"
        yield from parameters(target, pkgutil.resolve_name(target))
    yield from (f"extra {name}" for name in project["project"]["optional-dependencies"])


def commands(name, command):
    yield name
    options = [parameter for parameter in command.params if isinstance(parameter, click.Option)]
    yield from (
        f"{name} {flag}" for option in options for flag in option.opts + option.secondary_opts
    )
    arguments = [parameter for parameter in command.params if isinstance(parameter, click.Argument)]
    yield from (f"{name} argument {i}, {each.nargs} values" for i, each in enumerate(arguments))
    yield f"{name} requires {sum(parameter.required for parameter in command.params)}"
    for child in getattr(command, "commands", {}).values():
        yield from commands(f"{name} {child.name}", child)


def protocol():
    for file in (columns_pb2.DESCRIPTOR, store_pb2.DESCRIPTOR, journal_pb2.DESCRIPTOR):
        for message in file.message_types_by_name.values():
            for field in message.fields:
                kind = field.message_type.name if field.message_type else field.type
                yield f"field {field.full_name} = {field.number}, type {kind}"
                if field.is_repeated:
                    yield f"field {field.full_name} is repeated"
        for service in file.services_by_name.values():
            for rpc in service.methods:
                yield f"rpc {rpc.full_name}({rpc.input_type.name}) {rpc.output_type.name}"
                yield f"rpc {rpc.full_name} streams {rpc.client_streaming, rpc.server_streaming}"


def current():
    return {
        *python_names(),
        *error_classes(),
        *entry_points(),
        *commands("$ ultrashard", root),
        *protocol(),
    }


def recorded():
    return set(RECORDED.read_text().splitlines())


if __name__ == "__main__":
    RECORDED.write_text("".join(f"{line}\n" for line in sorted(recorded() | current())))
