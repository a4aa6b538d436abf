"""Check the shapes in the source's annotations while the tests run.

A general type checker would also refuse NumPy arrays, which the source passes wherever it passes JAX's.
"""

import dataclasses
import functools
import importlib
import inspect
import pkgutil
import types
import typing

import jaxtyping

PACKAGES = ("assess", "conditioning", "mse")


def shape_of(annotation):
    """The annotation's shape, for an array of any library, or None if it gives none."""
    is_union = typing.get_origin(annotation) in (typing.Union, types.UnionType)
    for each in typing.get_args(annotation) if is_union else [annotation]:
        if hasattr(each, "dim_str"):
            return jaxtyping.Shaped[typing.Any, each.dim_str]
    return None


def shapes_in(annotations):
    return {name: shape for name, each in annotations.items() if (shape := shape_of(each))}


def check(owner, shapes, values):
    for name, shape in shapes.items():
        value = values.get(name)
        if hasattr(value, "shape") and not isinstance(value, shape):
            raise AssertionError(f'{owner}: {name} has shape {value.shape}, not "{shape.dim_str}".')


def checked(function):
    """`function`, refusing arguments and results whose shapes disagree with its annotations."""
    if not (shapes := shapes_in(function.__annotations__)):
        return function
    signature = inspect.signature(function)

    @functools.wraps(function)
    def call(*arguments, **keywords):
        with jaxtyping.jaxtyped("context"):
            check(function.__qualname__, shapes, signature.bind(*arguments, **keywords).arguments)
            result = function(*arguments, **keywords)
            check(function.__qualname__, shapes, {"return": result})
        return result

    return call


def check_fields(kind):
    if not (shapes := shapes_in({field.name: field.type for field in dataclasses.fields(kind)})):
        return
    construct = kind.__init__

    @functools.wraps(construct)
    def checking(self, *arguments, **keywords):
        construct(self, *arguments, **keywords)
        with jaxtyping.jaxtyped("context"):
            check(kind.__name__, shapes, vars(self))

    kind.__init__ = checking


def check_class(kind):
    for name, member in list(vars(kind).items()):
        # Equinox wraps a module's methods.
        method = getattr(member, "method", member)
        if name != "__init__" and inspect.isfunction(method) and (new := checked(method)) is not method:
            setattr(kind, name, new if method is member else type(member)(new))
    if dataclasses.is_dataclass(kind):
        check_fields(kind)


def install():
    modules = [
        importlib.import_module(found.name)
        for package in PACKAGES
        for found in pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}.")
    ]
    once = functools.cache(checked)
    for module in modules:
        for name, value in list(vars(module).items()):
            if inspect.isclass(value) and value.__module__ == module.__name__:
                check_class(value)
            elif inspect.isfunction(value) and value.__module__.startswith(PACKAGES):
                setattr(module, name, once(value))
