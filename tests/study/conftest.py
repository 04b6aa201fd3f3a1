import pytest

from halton_cbc.study.fit import surrogate


@pytest.fixture
def few_cheap_points(monkeypatch):
    monkeypatch.setattr(surrogate, "_POINTS", 512)
    surrogate.cheap_rule.cache_clear()
    yield
    surrogate.cheap_rule.cache_clear()
