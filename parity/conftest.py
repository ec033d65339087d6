import pytest

from parity.recording import recorded


@pytest.fixture(params=[pytest.param("a", marks=pytest.mark.recorded), pytest.param("c", marks=pytest.mark.robincid)])
def observe(request):
    """What RobinCID does with a case: as recorded, and then live."""
    return recorded if request.param == "a" else lambda case: case.in_r()
