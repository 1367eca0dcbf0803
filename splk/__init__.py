"""Kriging for Python users: files and frames in, maps out."""

from importlib import import_module
from typing import Any

# Each is imported when it is first used, as the engine and the GIS libraries take seconds to load.
_HOMES = {
    "areas": "splk.averaging",
    "fit": "splk.fitting",
    "grid": "splk.maps",
    "load": "splk.fitting",
    "plot": "splk.plots",
    "read": "splk.reading",
    "simulate": "splk.simulating",
}
__all__ = ["areas", "fit", "grid", "load", "plot", "read", "simulate"]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        from importlib import metadata

        return metadata.version("splk")
    if name not in _HOMES:
        raise AttributeError(f"module 'splk' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
