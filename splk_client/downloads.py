"""Replies that are saved as files."""

import secrets
from dataclasses import dataclass
from pathlib import Path

import httpx

from splk_client.bodies import FilePath
from splk_client.encoding import decode

FORMATS = {
    ".csv": "csv",
    ".geojson": "geojson",
    ".gpkg": "geopackage",
    ".json": "json",
    ".nc": "netcdf",
    ".parquet": "parquet",
    ".tif": "geotiff",
    ".tiff": "geotiff",
}


@dataclass(frozen=True)
class Download:
    """A saved file, which also serves as its path. `version` is the one that answered, if the reply names it."""

    path: Path
    version: int | None
    warnings: list[str]

    def __fspath__(self) -> str:
        return str(self.path)


def save(output: FilePath, response: httpx.Response) -> Download:
    """An earlier file of that name stays until the whole reply has come."""
    path = Path(output).resolve()
    draft = path.with_name(f".splk-{secrets.token_hex(8)}")
    try:
        with draft.open("xb") as file:
            if path.is_file():
                draft.chmod(path.stat().st_mode)
            file.writelines(response.iter_bytes())
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(output)) from error
    finally:
        draft.unlink(missing_ok=True)
    version, warnings = (response.headers.get(name, "") for name in ("splk-model-version", "splk-warnings"))
    return Download(Path(output), int(version) if version else None, decode(warnings) or [])


def format_of(output: FilePath, given: str | None) -> str:
    if (kind := given or FORMATS.get(Path(output).suffix.lower())) is None:
        raise ValueError(
            f"The name {str(output)!r} shows no format. End it with one of {', '.join(FORMATS)}, or give format."
        )
    return kind
