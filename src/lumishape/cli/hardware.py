"""Checks the config group `hardware`, which stands in place of snr_db, and applies it to the other groups."""

import logging
from collections.abc import Mapping
from typing import Any

from lumishape.link.settings import LinkSettings
from lumishape.model.channel.hardware import Hardware
from lumishape.model.records import hardware_record
from lumishape.runtime.checks import InputError


def pose_hardware(config: dict[str, Any], user_keys: set[str]) -> None:
    """Check it, and write a measured response into the config, so that the run needs its file no more."""
    if not config.get("hardware"):
        config.pop("hardware", None)
        return
    if "snr_db" in user_keys:
        raise InputError("hardware sets each user's noise, and so stands in place of snr_db; give only one")
    if "hardware.bandwidth" in user_keys and config["hardware"].get("response") is not None:
        raise InputError("hardware.response stands in place of hardware.bandwidth; give only one")
    hardware = Hardware.from_config(config["hardware"])
    if isinstance(path := config["hardware"].get("response"), str):
        logging.getLogger("lumishape").info(f"read {path}: −3 dB at {hardware.cutoff / 1e6:.3g} MHz (electrical)")
    if hardware.fastest_rate > hardware.max_symbol_rate:
        excess = f"hardware.symbol_rate is above hardware.max_symbol_rate={hardware.max_symbol_rate:g}"
        if "hardware.max_symbol_rate" in user_keys:
            raise InputError(excess)
        logging.getLogger("lumishape").warning(f"warning: {excess}")
    config |= {"hardware": hardware_record(hardware), "snr_db": None}


def pose_currents(config: dict[str, Any], user_keys: set[str]) -> None:
    """With hardware, its two currents decide those of the link and of the export."""
    if not config.get("hardware"):
        return
    if refused := sorted(user_keys & {"link.bias", "link.max_drive"}):
        raise InputError(
            f"with hardware, hardware.peak_current and hardware.bias_current set every current; leave out {refused[0]}"
        )
    config["link"] = config["link"] | _currents_of(config["hardware"])


def _currents_of(settings: Mapping[str, Any]) -> dict[str, float]:
    hardware = Hardware(**settings)
    return {"bias": hardware.bias, "max_drive": hardware.bias + hardware.peak_current}


def keep_currents(config: dict[str, Any], saved: Mapping[str, Any], user_keys: set[str]) -> None:
    """An export for the saved run's LEDs must not fall back to the default currents."""
    usual = {"bias": LinkSettings.bias, "max_drive": LinkSettings.max_drive}
    of_hardware = _currents_of(saved["hardware"]) if saved.get("hardware") else usual
    limits = {key: saved.get("link", usual)[key] for key in usual}
    if limits in (usual, of_hardware):
        limits = of_hardware
    elif config.get("hardware") and config.get("export") and "hardware.peak_current" not in user_keys:
        raise InputError(
            f"the run limits its LEDs to link.max_drive={limits['max_drive']:g} A, but with hardware, "
            "hardware.peak_current sets every current; give that key"
        )
    config["link"] = config["link"] | {key: value for key, value in limits.items() if f"link.{key}" not in user_keys}


def change_hardware(config: dict[str, Any], request: dict[str, Any], given: set[str]) -> None:
    """Lay evaluate's `hardware.*` over the saved run's. A preset replaces it, and `hardware=none` drops it."""
    saved = config.get("hardware")
    asked = {key: value for key, value in (request.get("hardware") or {}).items() if value is not None}
    if "hardware" in given and not asked:
        if saved and request.get("snr_db") is None:
            raise InputError("without hardware, the run needs an A/σ to be scored at; give snr_db")
        config.pop("hardware", None)
    elif asked or saved:
        kept = {} if "hardware" in given else dict(saved or {})
        if {"response", "bandwidth"} & set(asked):
            kept = {key: value for key, value in kept.items() if key not in ("response", "bandwidth", "reference_db")}
        config["hardware"] = kept | asked
        pose_hardware(config, given)
        if config.get("noise") is not None:
            config |= {"design_noise": config["noise"], "noise": None}
    if config.get("hardware") != saved:
        config.setdefault("design_hardware", saved)
