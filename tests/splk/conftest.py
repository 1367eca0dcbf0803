import io
import itertools
import zipfile

import geopandas
import numpy as np
import pytest
import rasterio

from splk.columns import training_data
from splk.table import ReadOptions


@pytest.fixture
def saved(tmp_path):
    """Saves text or bytes under a name that says nothing of the format."""
    numbers = itertools.count()

    def save(content):
        path = tmp_path / f"upload{next(numbers)}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def trained(saved):
    """Training data from a file's content; keywords are column choices, limits or read options."""

    def train(content, **given):
        own = {key: given.pop(key) for key in ("target", "features", "companions", "limits") if key in given}
        return training_data(saved(content), options=ReadOptions(**given), **own)

    return train


@pytest.fixture
def points():
    """Thirty samples in a square kilometre of UTM zone 32N."""
    rng = np.random.default_rng(0)
    east, north = 500_000 + rng.uniform(0, 1000, 30), 5_200_000 + rng.uniform(0, 1000, 30)
    ph = np.round(6 + np.sin(east / 400) + rng.normal(0, 0.05, 30), 2)
    return geopandas.GeoDataFrame({"ph": ph}, geometry=geopandas.points_from_xy(east, north), crs=32632)


@pytest.fixture
def raster(tmp_path):
    """Saves [rows, columns] as a GeoTIFF with its top left corner at (west, north)."""
    numbers = itertools.count()

    def save(values, west=0, north=10, size=1, scale=1, offset=0, **profile):
        path, values = tmp_path / f"raster{next(numbers)}", np.asarray(values)
        bands = values.reshape(-1, *values.shape[-2:])
        shape = dict(zip(("count", "height", "width"), bands.shape, strict=True))
        transform = rasterio.Affine(size, 0, west, 0, -size, north)
        with rasterio.open(
            path, "w", "GTiff", dtype=values.dtype, transform=transform, **shape, **profile
        ) as file:
            file.write(bands)
            file.scales, file.offsets = [scale] * len(bands), [offset] * len(bands)
        return path

    return save


@pytest.fixture
def zipped(saved, tmp_path):
    """Saves frames as shapefiles in one archive, each under its key. `extra` adds or replaces members."""

    def save(frames, extra=None):
        members = {}
        for name, frame in frames.items():
            frame.to_file(tmp_path / "part.shp")
            members |= {name + part.suffix: part.read_bytes() for part in tmp_path.glob("part.*")}
        file = io.BytesIO()
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in (members | (extra or {})).items():
                archive.writestr(name, content)
        return saved(file.getvalue())

    return save
