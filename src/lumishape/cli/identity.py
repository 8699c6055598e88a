"""Decides whether two jobs are the same: by their settings, the files that they read, and the user's own code."""

import ast
import hashlib
import importlib.util
import json
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from lumishape.cli.scoring_error import with_whole_error
from lumishape.cli.shared_settings import leave_out_lacking
from lumishape.model.migration import as_format_4_named_it
from lumishape.results.result import dotted

# These change neither the design nor its score.
EXTRAS = ("label", "study", "link", "export", "coverage", "walk", "metrics")
_MAY_CHANGE = ("accelerator", "devices", "enable_progress_bar", "max_time")  # of the Trainer, when a job continues
_LIBRARIES = ("lumishape", "torch", "lightning", "pytorch_lightning")
_NAMES_CODE = ("_target_", "module", "data")  # the latter two for lumishape.Learned


def _deciding(config: Mapping[str, Any]) -> dict[str, Any]:
    deciding = {key: value for key, value in config.items() if key not in ("logger", "rerun", "decay_time", *EXTRAS)}
    method = deciding.get("method")
    if isinstance(method, dict) and isinstance(method.get("trainer"), dict):
        trainer = {key: value for key, value in method["trainer"].items() if key not in _MAY_CHANGE}
        deciding["method"] = method | {"trainer": trainer}
    return deciding


def _rounded(number: str) -> str:
    return f"{float(number):.9g}"


def _digest(value: Any) -> str:
    # Rounded, because another processor's cosine may differ in the last digit.
    rounded = json.loads(json.dumps(value), parse_float=_rounded, parse_int=str, parse_constant=_rounded)
    return hashlib.sha256(json.dumps(rounded, sort_keys=True).encode()).hexdigest()


def _without_nulls(config: Mapping[str, Any]) -> dict[str, Any]:
    """A key that a later release adds, with null as its default, then leaves every job the same."""
    return {key: value for key, value in dotted(config).items() if value is not None}


def fingerprint(config: Mapping[str, Any], inputs: Any) -> str:
    """Name a job by its checked config, and by the `inputs` that it has read from files."""
    return _digest([_without_nulls(_deciding(config)), inputs])


def is_same_job(folder_record: Mapping[str, Any], config: Mapping[str, Any], inputs: Any) -> bool:
    if folder_record.get("format") == 4:
        return folder_record["fingerprint"] in (
            _digest([_deciding(old), inputs]) for old in as_format_4_named_it(config)
        )
    return bool(folder_record.get("fingerprint") == fingerprint(config, inputs))


def asked_settings(config: DictConfig, method: str | None = None) -> dict[str, Any]:
    """Return a job's config before any check. Only references to other keys are resolved: ${now:...} would differ."""

    def settled(node: DictConfig) -> dict[str, Any]:
        values: Any = OmegaConf.to_container(node)
        for key, value in values.items():
            if isinstance(value, dict):
                values[key] = settled(node[key])
            elif isinstance(value, str) and "${" in value and ":" not in value:
                resolved = OmegaConf.select(node, str(key), default=value, throw_on_resolution_failure=False)
                values[key] = OmegaConf.to_container(resolved) if OmegaConf.is_config(resolved) else resolved
        return dict(values)

    config = with_whole_error(config)
    settings = settled(OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"]))
    leave_out_lacking(settings, method)
    return settings


def settings_key(settings: Mapping[str, Any], swept: Collection[str]) -> str:
    """Name a job by `asked_settings`. A label or an extra counts only where the sweep varies it."""
    varied = {key: value for key, value in _without_nulls(settings).items() if key in swept}
    return _digest(_without_nulls(_deciding(settings)) | varied)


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
