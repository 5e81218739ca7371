"""What the tests and the benchmarks share."""

from pathlib import Path

import pytest


@pytest.fixture
def public_data():
    """Find a public data file, which the project may read but not ship, or skip."""

    def find(name):
        path = Path(__file__).resolve().parents[1] / "shared" / "data" / name
        if not path.exists():
            pytest.skip(f"the public data file {name} is not in ../shared/data")
        return path

    return find
