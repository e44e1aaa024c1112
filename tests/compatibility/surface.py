"""Lists the public interface, a fact a line. `make surface` adds the new lines to surface.txt."""

import dataclasses
import importlib
import inspect
from pathlib import Path

import click

from ultrashard.cli.root import root
from ultrashard.v1 import columns_pb2, journal_pb2, store_pb2

RECORDED = Path(__file__).with_name("surface.txt")
MODULES = ["", ".experiments", ".matrices", ".spu_emulator", ".spu_emulator.models"]


def parameters(name, function):
    """Positions matter, except for what can only be passed by keyword."""
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name != "self":
            where = "*" if parameter.kind is parameter.KEYWORD_ONLY else place
            optional = "" if parameter.default is parameter.empty else " optional"
            yield f"{name}({where} {parameter.name}{optional})"


def python_names():
    for module in (importlib.import_module(f"ultrashard{suffix}") for suffix in MODULES):
        for export in module.__all__:
            name, value = f"{module.__name__}.{export}", getattr(module, export)
            yield name
            if inspect.isfunction(value):
                yield from parameters(name, value)
            if dataclasses.is_dataclass(value) and inspect.isclass(value):
                yield from (f"{name}.{field.name}" for field in dataclasses.fields(value))
            for member, method in inspect.getmembers(value, inspect.isfunction):
                if inspect.isclass(value) and not member.startswith("_"):
                    yield f"{name}.{member}"
                    yield from parameters(f"{name}.{member}", method)


def commands(name, command):
    yield name
    options = [parameter for parameter in command.params if isinstance(parameter, click.Option)]
    yield from (
        f"{name} {flag}" for option in options for flag in option.opts + option.secondary_opts
    )
    for child in getattr(command, "commands", {}).values():
        yield from commands(f"{name} {child.name}", child)


def protocol():
    for file in (columns_pb2.DESCRIPTOR, store_pb2.DESCRIPTOR, journal_pb2.DESCRIPTOR):
        for message in file.message_types_by_name.values():
            for field in message.fields:
                kind = field.message_type.name if field.message_type else field.type
                yield f"field {field.full_name} = {field.number}, type {kind}"
        for service in file.services_by_name.values():
            for rpc in service.methods:
                yield f"rpc {rpc.full_name}({rpc.input_type.name}) {rpc.output_type.name}"


def current():
    return {*python_names(), *commands("$ ultrashard", root), *protocol()}


def recorded():
    return set(RECORDED.read_text().splitlines())


if __name__ == "__main__":
    RECORDED.write_text("".join(f"{line}\n" for line in sorted(recorded() | current())))
