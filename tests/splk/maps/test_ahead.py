from contextlib import nullcontext

import pytest

from splk.maps.ahead import worked_ahead


@pytest.mark.parametrize("threads_start", [True, False])
def test_results_come_in_order_and_an_error_in_its_place(threads_start, monkeypatch):
    if not threads_start:
        monkeypatch.setattr("splk.maps.ahead.offer_to_threads", lambda *_: nullcontext())
    begun = []
    results = worked_ahead(lambda index: begun.append(index) or 60 // (5 - index), 100, 2)
    assert [next(results) for _ in range(5)] == [12, 15, 20, 30, 60]
    with pytest.raises(ZeroDivisionError):
        next(results)
    assert max(begun) < 10
