import pytest


@pytest.fixture(autouse=True)
def plenty_of_memory(monkeypatch):
    """Looking up the allocation takes longer than reading each of thousands of tiny files."""
    monkeypatch.setattr("halton_cbc.files.source.allowed_memory", lambda: 2**34)
