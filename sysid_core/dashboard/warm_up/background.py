"""A server's warm-up: a second process fills the cache if it has to, and then this one loads the kernels."""

import atexit
import logging
import threading

from sysid_core import compiling
from sysid_core.child_process import Child

log = logging.getLogger(__name__)

REHEARSAL = "sysid_core.dashboard.warm_up.rehearsal"


class WarmUp:
    """It starts at once. Until the cache is full, whoever needs a missing kernel waits for it."""

    def __init__(self) -> None:
        self._child: Child | None = None
        self._stopped = False
        self._thread = threading.Thread(target=self._run, daemon=True)
        compiling.warm_ups.add(self)
        self._thread.start()
        atexit.register(self.stop)

    def wait(self) -> None:
        self._thread.join()

    def stop(self) -> None:
        self._stopped = True
        if self._child:
            self._child.kill()
        self.wait()
        atexit.unregister(self.stop)

    def _run(self) -> None:
        try:
            from sysid_core.dashboard.warm_up import kernel_list

            if (entries := kernel_list.stored()) is None and kernel_list.location():
                self._rehearse()
                entries = kernel_list.stored()
            compiling.warm_ups.discard(self)
            for kernel, signature in entries or ():
                if not self._stopped:
                    kernel.compile(signature)
        except Exception as error:
            if not self._stopped:
                log.warning("The warm-up failed (%r), so fits will compile what they need.", error)
        finally:
            compiling.warm_ups.discard(self)

    def _rehearse(self) -> None:
        self._child = child = Child(REHEARSAL)
        try:
            while not self._stopped and child.receive() == "compiling":
                compiling.announce()
        finally:
            child.close()
