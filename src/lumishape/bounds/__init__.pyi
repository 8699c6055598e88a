from ._certified import certified

__all__ = ["certified"]
