"""Giving memory back while the server has nothing to do."""

import asyncio
import contextlib
import ctypes
import gc
import time
from collections.abc import Callable

_CHECK_SECONDS = 2.0
_LEAST_WORK = 0.05  # CPU seconds; after less, there is nothing to give back


async def tidy_when_idle(is_idle: Callable[[], bool]) -> None:
    """Give freed memory back to the system whenever `is_idle`, until cancelled.

    Sessions that were broken off hold their buffers in cycles, and glibc keeps each thread's freed
    pages. Left alone, the process would stay as large as all its busiest moments together.
    """
    gc.freeze()  # the loaded models, so that a collection takes milliseconds
    tidied = time.process_time()
    while True:
        await asyncio.sleep(_CHECK_SECONDS)
        if is_idle() and time.process_time() - tidied > _LEAST_WORK:
            gc.collect()
            with contextlib.suppress(AttributeError, OSError, TypeError):  # another C library
                ctypes.CDLL(None).malloc_trim(0)
            tidied = time.process_time()
