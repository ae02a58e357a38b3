"""A Griffe extension that spells out "As for `moran`." in the reference.

An option that many functions share is described in one docstring. On the site, each function shows that text.
"""

import re

import griffe

POINTER = re.compile(r"As for `(\w+)`\.")


def parameters(function: griffe.Function) -> list[griffe.DocstringParameter]:
    sections = function.docstring.parsed if function.docstring else []
    return [each for section in sections if section.kind.value == "parameters" for each in section.value]


def functions(module: griffe.Module) -> list[griffe.Function]:
    own = [member for member in module.members.values() if not member.is_alias]
    found = [member for member in own if member.is_function and not member.is_private]
    return found + [function for member in own if member.is_module for function in functions(member)]


class SharedOptions(griffe.Extension):
    def on_package(self, *, pkg: griffe.Module, **kwargs) -> None:
        documented = [function for function in functions(pkg) if parameters(function)]
        for function in documented:
            sort_parameters(function)
            for parameter in parameters(function):
                follow_signature(parameter, function)
        for function in documented:
            # `correlogram` and a few others are both a method and a plot, so a plot looks among plots first.
            nearest = sorted(documented, key=lambda other: is_plot(other) == is_plot(function))
            by_name = {other.name: other for other in nearest}
            for parameter in parameters(function):
                pointer = POINTER.fullmatch(parameter.description.strip())
                for source in parameters(by_name[pointer[1]]) if pointer and pointer[1] in by_name else []:
                    if source.name == parameter.name:
                        parameter.description, parameter.annotation = source.description, source.annotation


def sort_parameters(function: griffe.Function) -> None:
    order = {parameter.name: position for position, parameter in enumerate(function.parameters)}
    for section in function.docstring.parsed:
        if section.kind.value == "parameters":
            section.value.sort(key=lambda each: order.get(each.name.lstrip("*"), len(order)))


def follow_signature(parameter: griffe.DocstringParameter, function: griffe.Function) -> None:
    """Griffe gives all the names of one entry the first one's default, and its type if none is written."""
    if parameter.name.startswith("*") or parameter.name not in function.parameters:
        parameter.value = None
        return
    declared = function.parameters[parameter.name]
    parameter.value = declared.default
    if any(parameter.annotation is other.annotation for other in function.parameters):
        parameter.annotation = declared.annotation


def is_plot(function: griffe.Function) -> bool:
    return function.path.startswith("xlisa.plot.")
