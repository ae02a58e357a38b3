import itertools

import pytest

from xlisa.execution.threads import ahead, in_threads


@pytest.fixture(autouse=True, params=["1", "3"])
def _threads(request, monkeypatch):
    monkeypatch.setenv("XLISA_NUM_THREADS", request.param)


@pytest.mark.parametrize("mapping", [in_threads, ahead])
def test_each_item_is_done_once_and_in_its_place(mapping):
    seen = []
    assert list(mapping(lambda n: seen.append(n) or sum(range(n)), range(0, 90_000, 300))) == [
        n * (n - 1) // 2 for n in range(0, 90_000, 300)
    ]
    assert sorted(seen) == list(range(0, 90_000, 300))


@pytest.mark.parametrize("mapping", [in_threads, ahead])
@pytest.mark.parametrize("bad", [0, 1, 49])
def test_an_error_in_any_thread_reaches_the_caller(mapping, bad):
    with pytest.raises(ZeroDivisionError):
        list(mapping(lambda n: 1 / (n - bad), range(50)))


def test_a_stream_is_read_only_a_little_ahead():
    stream = itertools.count()
    assert next(ahead(str, stream)) == "0" and next(stream) <= 4
