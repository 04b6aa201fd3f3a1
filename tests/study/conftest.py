import pytest

from halton_cbc.study.fit import surrogate


@pytest.fixture
def small_surrogate_sample(monkeypatch):
    monkeypatch.setattr(surrogate, "_POINTS", 512)
    surrogate.sample_rule.cache_clear()
    yield
    surrogate.sample_rule.cache_clear()
