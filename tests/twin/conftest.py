import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pytest

from tests.twin.compare import check


@pytest.fixture(scope="session")
def check_uncompiled():
    """`check` with the JIT off. A small model then takes a second, and its class no half minute."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        # Numba reads the switch when it is imported, and the first task starts the process.
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("NUMBA_DISABLE_JIT", "1")
            pool.submit(int).result()
        yield lambda *given, **named: pool.submit(check, *given, **named).result()
