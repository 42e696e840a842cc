import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--random-instances", type=int, default=150, help="per problem and property")


@pytest.fixture
def seeds(request):
    return range(request.config.getoption("--random-instances"))
