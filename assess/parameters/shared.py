"""Parameters that several ages, sexes or fleets have in common."""

from collections.abc import Mapping

import jax
from jaxtyping import PyTree

from assess.messages.errors import InputError, suggest
from assess.parameters.kinds import Parameter, Rule, Tied, is_free
from assess.parameters.vector import name_of
from assess.storage.settings import described


class Shared(Rule):
    """A parameter that is the same wherever its key appears in a model. A fit calls it "shared.<key>".

    Args:
        values: A number, a prior or a `Varying` for each key. A key needs its value in only one place.
        keys: The key of this parameter, or a list with one for each age. By default, the only key in
            `values`.

    Example:
        >>> half = assess.Shared({"half": dist.Normal(4.0, 1.0)})
        >>> curves = [assess.LogisticSelectivity(half, spread) for spread in (1.0, 2.0)]
        >>> by_age = assess.Shared({"young": dist.Beta(2, 2), "old": 1.0}, keys=["young", "young", "old"])
        >>> assess.FreeSelectivity(by_age).values.keys
        ['young', 'young', 'old']
    """

    values: dict[str, Parameter] | None = None
    keys: str | list[str] | None = None

    def __check_init__(self) -> None:
        if not isinstance(self.values, Mapping | None) or not all(
            isinstance(key, str) for key in (*(self.values or ()), *self._keys())
        ):
            raise InputError('Shared takes a value for each key, which is text. Write {"key": value}.')
        if not self._keys() or (self.keys is None and len(self._keys()) > 1):
            raise InputError(
                "Shared needs keys, to say which value holds here. Give one, or one for each age."
            )
        if shared_in(self.values):
            raise InputError("A shared value cannot hold another Shared. Give its value, or use its key.")

    def _keys(self) -> list[str]:
        return (
            list(self.values or ())
            if self.keys is None
            else [self.keys]
            if isinstance(self.keys, str)
            else list(self.keys)
        )

    def levels(self) -> PyTree:
        return [(self.values or {}).get(key) for key in self._keys()]

    def chosen(self, values: Mapping[str, Parameter]) -> Parameter:
        """What it stands for, given the `values` of all the model's keys."""
        for key in self._keys():
            if key not in values:
                remedy = suggest(key, values) if values else "Give it one in the values of a Shared."
                raise InputError(f'The shared parameter "{key}" has no value. {remedy}')
        found = [values[key] for key in self._keys()]
        return found if isinstance(self.keys, list | tuple) else found[0]


def _is_shared(node: object) -> bool:
    return isinstance(node, Shared)


def shared_in(tree: PyTree) -> list[Shared]:
    return [node for node in jax.tree.leaves(tree, is_leaf=_is_shared) if _is_shared(node)]


def shared_values(tree: PyTree) -> dict[str, Parameter]:
    """The value of each key in `tree`."""
    found: dict[str, Parameter] = {}
    for node in shared_in(tree):
        for key, value in (node.values or {}).items():
            if described(found.setdefault(key, value)) != described(value):
                raise InputError(
                    f'The shared parameter "{key}" has two different values. Give it one, or use two keys.'
                )
    for key in set(found).difference(*(node._keys() for node in shared_in(tree))):
        raise InputError(f'The shared parameter "{key}" is not used. Add it to some keys, or remove it.')
    return found


def substituted(tree: PyTree, values: Mapping[str, Parameter]) -> PyTree:
    """`tree` with what each `Shared` stands for in its place."""
    return jax.tree.map(
        lambda node: node.chosen(values) if _is_shared(node) else node, tree, is_leaf=_is_shared
    )


def shared_name(key: str) -> str:
    return f"shared.{key}".replace("/", "_")


def tied(key: str, value: Parameter) -> Parameter:
    """`value` with all that is estimated in it marked as belonging to `key`."""

    def marked(path: jax.tree_util.KeyPath, leaf: object) -> object:
        name = ".".join(filter(None, [shared_name(key), name_of(path)]))
        return Tied(name, leaf) if is_free(leaf) else leaf

    return jax.tree.map_with_path(marked, value, is_leaf=is_free)
