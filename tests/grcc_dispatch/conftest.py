import pytest

from grcc_dispatch.exact.highs_engine import HighsEngine


@pytest.fixture
def highs_loads(monkeypatch):
    """The models that HiGHS was asked about."""
    models, load = [], HighsEngine.load
    monkeypatch.setattr(HighsEngine, "load", lambda it, each: models.append(each.model) or load(it, each))
    return models
