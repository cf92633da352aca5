"""Compile a kernel with Numba."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import update_wrapper
from typing import Any, TypeVar, cast

from numba import njit, typeof, types
from numba.extending import typeof_impl

from .lanes import LANES

_Function = TypeVar("_Function", bound=Callable[..., Any])

# NaN and infinity must survive, so that a singular join is noticed; only reordering and fusing are allowed.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}


class Kernel:
    """A compiled function, which Python and other kernels can call.

    Numba calls back into Python to wrap the arrays that it returns, and a Ctrl-C that came during the kernel is raised
    there. Usually Numba turns it into a `SystemError`, which this class turns back. In the first call it would lose the
    interrupt and return a broken tuple, so there the signal waits until the call is over.
    """

    def __init__(self, dispatcher: Any) -> None:
        update_wrapper(self, dispatcher.py_func)
        self.dispatcher, self._has_run = dispatcher, False

    def __call__(self, *arguments: Any) -> Any:
        if not self._has_run:
            with _ctrl_c_deferred():
                result, self._has_run = self.dispatcher(*arguments), True
            return result
        try:
            return self.dispatcher(*arguments)
        except SystemError as error:
            cause: BaseException = error
            while isinstance(cause, SystemError) and cause.__cause__:
                cause = cause.__cause__
            raise cause from None


@contextmanager
def _ctrl_c_deferred() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread() or not callable(signal.getsignal(signal.SIGINT)):
        yield  # No handler can run here.
        return
    received = []
    handler = signal.signal(signal.SIGINT, lambda *_: received.append(True))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if received:
            signal.raise_signal(signal.SIGINT)


@typeof_impl.register(Kernel)
def _type_of_kernel(kernel: Kernel, context: Any) -> Any:
    return typeof(kernel.dispatcher)


def compiled(function: _Function) -> _Function:
    """The function as a kernel, with its machine code cached on disk."""
    # Numba would otherwise hand `forceinline` down from the first caller.
    dispatcher = njit(forceinline=False, **_OPTIONS)(function)
    # A kernel that another calls with a constant would be compiled once more for each value of that constant.
    for_types = dispatcher.get_call_template
    dispatcher.get_call_template = lambda arguments, named: for_types(tuple(map(types.unliteral, arguments)), named)
    # Each process compiles for itself if no folder is writable, or if a new Numba has changed its private classes.
    with suppress(Exception):
        from .kernel_cache import KernelCache

        dispatcher._cache = KernelCache(function, settings=(sorted(_OPTIONS["fastmath"]), LANES))
    return cast(_Function, Kernel(dispatcher))


def inlined(function: _Function) -> _Function:
    """A part of a compiled function."""
    return cast(_Function, njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function))
