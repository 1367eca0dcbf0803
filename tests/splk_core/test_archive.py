"""A file that is damaged, foreign or forged is refused with a ModelFileError."""

import io
import json
import pickle
import zipfile

import numpy as np
import pytest

import splk_core
from splk_core import ModelFileError, Options
from splk_core.archive import DOCUMENT
from tests.splk_core import fields


@pytest.fixture(
    scope="module",
    params=[Options(slabs=2), Options(), Options(method="classic", slabs=2)],
    ids=["hybrid", "exact", "classic"],
)
def content(request):
    file = io.BytesIO()
    splk_core.fit(*fields.measure(100), request.param).save(file)
    return file.getvalue()


def rewritten(content, change, compression=zipfile.ZIP_STORED):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(file, "w", compression) as new:
        document = json.loads(old.read(DOCUMENT))
        change(document)
        for name in old.namelist():
            new.writestr(name, json.dumps(document) if name == DOCUMENT else old.read(name))
    return file


def arrays_in(value):
    if isinstance(value, dict) and "array" in value:
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from arrays_in(item)


def test_truncated_flipped_and_foreign_files(content):
    flipped = bytearray(content)
    flipped[content.index(b"arrays/0") + 40] ^= 1
    for damaged in (content[:-30], content[:1000], flipped, b"", pickle.dumps({"a": 1})):
        with pytest.raises(ModelFileError, match="damaged or is not an SPLK file"):
            splk_core.load(io.BytesIO(damaged))


def test_a_newer_format_asks_for_an_upgrade(content):
    with pytest.raises(ModelFileError, match=r"format version 99.*Upgrade"):
        splk_core.load(rewritten(content, lambda document: document.update(format_version=99)))


def test_unknown_classes_and_compressed_members_are_refused(content):
    with pytest.raises(ModelFileError):
        splk_core.load(
            rewritten(content, lambda document: document["content"].update({"class": "os.system"}))
        )
    with pytest.raises(ModelFileError, match="compression"):
        splk_core.load(rewritten(content, lambda document: None, zipfile.ZIP_DEFLATED))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_no_array_of_a_forged_shape_reaches_the_compiled_loops(content):
    """Each array in turn is swapped for another of the file's. The model must be refused, or else work."""
    with zipfile.ZipFile(io.BytesIO(content)) as bundle:
        arrays = list(arrays_in(json.loads(bundle.read(DOCUMENT))))
    refused = 0
    for index in range(len(arrays)):
        for other in (arrays[index - 1], arrays[0]):
            forged = rewritten(content, lambda document: list(arrays_in(document))[index].update(other))  # noqa: B023
            try:
                model = splk_core.load(forged)
            except ModelFileError:
                refused += 1
            else:
                assert model.predict(np.linspace([0, 0], [1, 1], 9), details=True).mean.shape == (9,)
    assert refused > len(arrays)


def test_a_plan_is_not_a_model(tmp_path):
    splk_core.plan(*fields.measure(10)).save(tmp_path / "plan")
    with pytest.raises(ModelFileError, match="holds a plan, not a model"):
        splk_core.load(tmp_path / "plan")


def test_a_failed_save_keeps_the_old_file(content, tmp_path):
    path = tmp_path / "model.splk"
    path.write_bytes(content)
    model = splk_core.load(path)
    model.metadata["bad"] = object()
    with pytest.raises(TypeError):
        model.save(path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [content]


def test_saving_keeps_a_files_mode_and_names_the_path_that_fails(tmp_path):
    model, path = splk_core.fit(*fields.measure(5)), tmp_path / "model.splk"
    path.touch(0o600)
    model.save(path)
    assert path.stat().st_mode & 0o777 == 0o600
    with pytest.raises(FileNotFoundError, match=r"absent/model\.splk"):
        model.save(tmp_path / "absent" / "model.splk")
