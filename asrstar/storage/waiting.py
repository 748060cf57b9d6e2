"""`shown` is entered around all compiling. The command line puts a spinner there."""

import contextlib
from collections.abc import Callable

shown: Callable[[], contextlib.AbstractContextManager[object]] = contextlib.nullcontext
