import pytest

from mcnk.quotes import categories


@pytest.fixture
def few_halvings(monkeypatch):
    """Average over two random halvings of each small category. More only lower the noise, and take far longer."""
    monkeypatch.setattr(categories, "_MOST_HALVINGS", 2)
