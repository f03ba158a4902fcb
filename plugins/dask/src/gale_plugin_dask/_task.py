"""What runs on a Dask worker."""

import ctypes
import threading
from typing import Any

_threads: dict[str, int] = {}
_lock = threading.Lock()


class Aborted(BaseException):
    """Not an Exception, so that the simulator's own handlers let it pass."""


def perform(key: str, payload: bytes) -> Any:
    import cloudpickle
    from distributed import Event

    function, args, kwargs = cloudpickle.loads(payload)
    Event(key).set()
    try:
        with _lock:
            _threads[key] = threading.get_ident()
        try:
            return function(*args, **kwargs)
        finally:
            with _lock:
                del _threads[key]
    except Aborted:
        return None


def abort(keys: list[str]) -> None:
    """Dask cannot stop a task that has begun, so raise in its thread.

    That takes effect when the thread next runs Python: at once for a command, whose processes are
    then killed, but not inside a long call into compiled code.
    """
    with _lock:
        for key in _threads.keys() & keys:
            thread = ctypes.c_ulong(_threads[key])
            ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(Aborted))
