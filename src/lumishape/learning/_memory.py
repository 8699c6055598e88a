"""A training that is too large is refused before it starts."""

from collections.abc import Mapping

from lumishape.runtime import MAX_BYTES, InputError

BYTES_PER_WEIGHT = 32  # in float32: the weight, its gradient, Adam's two moments, and copies for the checkpoints


def require_bytes(needs: Mapping[str, float]) -> None:
    """`needs` maps each remedy to the bytes of the part of training that it would shrink."""
    remedy = max(needs, key=lambda name: needs[name])
    if needs[remedy] > MAX_BYTES:
        raise InputError(f"this training would take about {needs[remedy] / 2**30:,.0f} GB; {remedy}")
