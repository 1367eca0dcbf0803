"""Where the repository's folders that ship with the package are found."""

from pathlib import Path
from typing import Literal


def bundled_folder(name: Literal["alembic", "examples"]) -> Path:
    """Inside the package when installed from a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    installed = package / "_bundled" / name
    return installed if installed.is_dir() else package.parent / name
