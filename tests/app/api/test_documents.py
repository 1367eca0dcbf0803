"""JSON that is parsed in pieces gives what it gives parsed whole."""

import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from app.api import documents
from app.errors import InvalidError, UnreadableError
from splk.columns import training_data
from splk.errors import ContentError
from splk.formats import JsonArray, JsonRows
from splk.table import Limits

TEXT = st.text('[]{},:"\\Xé ', max_size=6)
VALUES = st.recursive(
    st.none() | st.integers(-99, 99) | TEXT,
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(TEXT, inner, max_size=3),
    max_leaves=8,
)
DOCUMENTS = st.dictionaries(st.sampled_from(["X", "y", '"X', "name"]), st.lists(VALUES, max_size=6) | VALUES)


def in_pieces(text, block):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(documents, "BLOCK_BYTES", block)
        return documents.parse_document(text.encode(), Limits())


def spelled_out(value):
    if not isinstance(value, JsonArray):
        return value
    items = [item for piece in value.pieces() for item in piece]
    assert len(items) == len(value)
    return items


@settings(derandomize=True, deadline=None, max_examples=120, database=None)
@given(DOCUMENTS, st.integers(1, 20), st.integers(0, 300), st.sampled_from(["", "", "", *',]["\\']))
def test_any_document_and_any_damage_to_it(document, block, place, inserted):
    text = json.dumps(document)
    text = text[:place] + inserted + text[place:]
    expected = found = None
    with suppress(ValueError):
        expected = json.loads(text)
    with suppress(UnreadableError, InvalidError):
        found = {name: spelled_out(value) for name, value in in_pieces(text, block).items()}
    assert found == expected


@pytest.mark.parametrize(
    "row",
    [
        lambda i: [i * i, None if i == 70 else i / 7],
        lambda i: [i * i, f"2020-01-{1 + i % 28:02}" if i > 30 else None],
        lambda i: {"a": i * i, "b": i % 7} if i < 50 else {"B": i % 7, "a": i * i, "note": "late"},
        lambda i: i * i,
    ],
)
def test_rows_in_pieces_make_the_same_table(row):
    document = {"X": [row(i) for i in range(100)], "y": [i % 9 for i in range(100)]}
    pieces = in_pieces(json.dumps(document, indent=1), 64)
    assert len(list(pieces["X"].pieces())) > 5
    found, expected = training_data(JsonRows(**pieces)), training_data(JsonRows(**document))
    assert_array_equal(np.c_[found.X, found.y], np.c_[expected.X, expected.y])
    assert (found.features, found.warnings) == (expected.features, expected.warnings)


def test_a_bad_row_keeps_its_number():
    text = json.dumps({"X": [[1, 2]] * 80 + [[1]], "y": [0] * 81})
    with pytest.raises(ContentError, match="Row 81 of X"):
        training_data(JsonRows(**in_pieces(text, 64)))
