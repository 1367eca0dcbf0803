import numpy as np

import splk_core
from splk.formats import JsonRows
from splk.models import Question, Rows, answer_rows


def test_warnings_come_once_for_all_blocks_as_the_engine_would_give_them(monkeypatch):
    random = np.random.default_rng(0)
    X = random.random((80, 3))
    y = np.exp(4 * X[:, 2] + 0.3 * random.normal(size=80))
    model = splk_core.fit(X, y, splk_core.Options(family="nonnegative", drift=["x2"]))
    points = [[0.5, 0.5, height] for height in (4, 0.5, 9, 0.5, 6)]
    monkeypatch.setattr("splk.models.answers.BLOCK_VALUES", 4)
    warnings = [
        own for block in answer_rows(model, Rows(JsonRows(points)), Question()) for own in block.warnings
    ]
    assert warnings == list(model.predict(points).warnings)
    assert ["far above" in warning for warning in warnings] == [False, True]
