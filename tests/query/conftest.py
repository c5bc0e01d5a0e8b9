import pytest
from worlds import FREE_SWEEPS


@pytest.fixture(autouse=True)
def small_tables_are_swept(monkeypatch):
    for router in ("full.router.FullRouter", "lean.router.LeanRouter"):
        monkeypatch.setattr(f"tdroute.query.{router}.prices", FREE_SWEEPS._replace(table=200))
