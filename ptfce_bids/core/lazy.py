"""Public names that load their module on first use, so that a command pays only for what it needs."""

from collections.abc import Callable, Mapping
from importlib import import_module


def lazy_attributes(package: str, modules: Mapping[str, str]) -> Callable[[str], object]:
    """Make a package's ``__getattr__``. ``modules`` gives each name's module, relative to ``package``.

    The package also sets ``__dir__ = __all__.copy``, so that ``dir()`` and ``help()`` find the names.
    """

    def load(name: str) -> object:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(modules[name], package), name)

    return load
