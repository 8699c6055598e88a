"""Classes that a config or a saved run names by their import path."""

import pkgutil
from collections.abc import Mapping
from typing import Any

from lumishape.runtime.checks import InputError


def target_object(target: Any, setting: str) -> Any:
    try:
        return pkgutil.resolve_name(target) if isinstance(target, str) else target
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(
            f"{setting} needs {target}, which cannot be imported ({error}); give its folder with --config-dir"
        ) from None


def target_class(target: Any, setting: str, member: str) -> Any:
    """Return the class. It must have `member`, so that a saved file cannot make us call just anything."""
    found = target_object(target, setting)
    if not isinstance(found, type) or not callable(getattr(found, member, None)):
        raise InputError(f"{setting} must name a class with a method `{member}` (got {target})")
    return found


def build_target(config: Mapping[str, Any], setting: str, member: str) -> Any:
    kind = target_class(config.get("_target_"), setting, member)
    try:
        return kind(**{key: value for key, value in config.items() if key != "_target_"})
    except TypeError as error:
        raise InputError(f"cannot build {setting}: {error}") from None


def target_name(kind: Any) -> str:
    return f"{kind.__module__}.{kind.__qualname__}"
