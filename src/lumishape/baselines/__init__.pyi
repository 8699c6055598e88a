from ._firefly import Firefly

__all__ = ["Firefly"]
