"""Telling whether an object still does what its library's class does."""

from collections.abc import Iterable


def is_stock(instance: object, kind: type, methods: Iterable[str]) -> bool:
    """True for a `kind`, or a subclass of it, that has replaced none of these methods."""
    return isinstance(instance, kind) and all(
        name not in vars(instance)
        and getattr(type(instance), name, None) is getattr(kind, name, None)
        for name in methods
    )
