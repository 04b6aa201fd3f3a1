import pytest

from halton_cbc.study.fit import surrogate


@pytest.fixture
def few_cheap_points(monkeypatch):
    monkeypatch.setattr(surrogate, "_POINTS", 512)
    monkeypatch.setattr(surrogate, "cheap_rule", surrogate.cheap_rule.__wrapped__)
