import pytest

from rcp.explorer.explorer import Explorer
from rcp.explorer.server import listen, serving


@pytest.fixture(scope="module")
def iran_link(iran):
    """For a module and no longer, since a server silences the process's warnings."""
    with listen() as listener, serving(Explorer(iran), listener) as link:
        yield link
