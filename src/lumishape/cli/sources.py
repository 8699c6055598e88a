"""The source of a user's own classes and functions: after an edit, the same settings are another job."""

import ast
import hashlib
import importlib.util
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

_LIBRARIES = ("lumishape", "torch", "lightning", "pytorch_lightning")
_NAMES_CODE = ("_target_", "module", "data")  # the latter two for lumishape.Learned


def source_digest(config: Mapping[str, Any]) -> str | None:
    """Return a digest of the files that the config names, and of those beside them that they import. None is run."""
    files: set[Path] = set()
    for target in _targets(config):
        top = target.partition(".")[0]
        if top.isidentifier() and top not in _LIBRARIES and (root := _root_of(top)):
            installed = root.name in ("site-packages", "dist-packages")
            _gather(root, target, files, top if installed else None)
    if not files:
        return None
    digests = sorted(hashlib.sha256(path.read_bytes()).digest() for path in files)
    return hashlib.sha256(b"".join(digests)).hexdigest()


def _targets(value: Any) -> Iterator[str]:
    if isinstance(value, Mapping):
        if "_target_" in value:
            yield from (value[key] for key in _NAMES_CODE if isinstance(value.get(key), str))
        value = list(value.values())
    if isinstance(value, list):
        for part in value:
            yield from _targets(part)


def _root_of(top: str) -> Path | None:
    """Return the folder from which a module or package is imported."""
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return None
    if spec is None:
        return None
    place = next(iter(spec.submodule_search_locations or ()), spec.origin)
    return Path(place).parent if place else None


def _gather(root: Path, name: str, files: set[Path], only: str | None) -> None:
    """Add the files along a dotted name, and what they import. Among installed packages, keep to `only` one."""
    parts = name.replace(":", ".").split(".")
    if parts[0] in _LIBRARIES or only not in (None, parts[0]):
        return
    for depth in range(1, len(parts) + 1):
        stem = root.joinpath(*parts[:depth])
        for path in (stem.parent / f"{stem.name}.py", stem / "__init__.py"):
            if path.is_file() and path not in files:
                files.add(path)
                for imported in _imports(path, path.parent.relative_to(root).parts):
                    _gather(root, imported, files, only)


def _imports(path: Path, package: tuple[str, ...]) -> Iterator[str]:
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):  # whoever imports it will say so
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = package[: len(package) + 1 - node.level] if node.level else ()
            yield from (".".join(filter(None, [*above, node.module, alias.name])) for alias in node.names)
