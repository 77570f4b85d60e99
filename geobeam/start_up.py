"""Make a Python process start, run and end sooner.

These settings hold for a whole process, so only the command and its child processes take them.
A program that imports geobeam is left as it is.
"""

import atexit
import gc
import os
import sys
import threading
import time
from collections.abc import Iterable, Sequence
from importlib.abc import Loader
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

_WITHOUT_COLLECTOR_CPU_S = 5.0

DEFERRED_MODULES = frozenset(
    {
        *("matplotlib.pylab", "matplotlib.pyplot", "scipy.integrate", "scipy.stats"),  # by Pyomo
        *("numpy.f2py", "numpy.testing", "scipy.spatial.transform"),  # by SciPy
        *("pandas", "requests"),  # by folium
        "itur.models.itu1853",  # by itur; it imports scipy.signal
    }
)
"""What libraries import for features that few commands use. Together they take two seconds."""


def tune_process() -> None:
    """Call this before anything heavy is imported. A second call does nothing."""
    if is_tuned():
        return
    sys.meta_path.insert(0, _DeferringFinder())
    # Each of OpenBLAS's threads would spin for a tenth of a second before it first sleeps.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "12")
    # A thread that returns from a kernel would wait up to 5 ms for one that runs Python.
    sys.setswitchinterval(5e-4)
    _pause_collector()


def is_tuned() -> bool:
    """Whether this process is geobeam's own, rather than a program that imports it."""
    return any(isinstance(finder, _DeferringFinder) for finder in sys.meta_path)


def _pause_collector() -> None:
    """Imports make many objects and little garbage, and at exit the system frees all at once."""

    def resume() -> None:
        while time.process_time() < _WITHOUT_COLLECTOR_CPU_S:
            time.sleep(0.5)
        gc.enable()

    gc.disable()
    threading.Thread(target=resume, daemon=True).start()
    atexit.register(gc.freeze)


class _DeferringFinder:
    """Lets `import` of a deferred module succeed at once. Its code runs when it is first used.

    `importlib.util.LazyLoader` would run the code at the second `import` of the module.
    """

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name.rpartition(".")[0] in DEFERRED_MODULES and name in sys.modules and not target:
            # This very import has run the package, which imported the submodule itself.
            return ModuleSpec(name, _KeepingLoader(sys.modules[name]))
        spec = PathFinder.find_spec(name, path) if name in DEFERRED_MODULES else None
        if spec and spec.loader:
            spec.loader = _DeferringLoader(spec.loader)
        return spec


class _KeepingLoader(Loader):
    def __init__(self, loaded: ModuleType) -> None:
        self._loaded = loaded

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = self._loaded


class _DeferringLoader(Loader):
    def __init__(self, loader: Loader) -> None:
        self._loader = loader

    def exec_module(self, module: ModuleType) -> None:
        contents, lock = vars(module), threading.RLock()
        contents["__loader__"] = contents["__spec__"].loader = self._loader
        # Importing a submodule asks for the package's path, and so runs the package first.
        withheld = {"__path__": contents.pop("__path__")} if "__path__" in contents else {}
        started = False

        def run_module() -> None:
            nonlocal started
            with lock:
                if started:
                    return
                started = True
                contents.update(withheld)
                try:
                    self._loader.exec_module(module)
                except BaseException:
                    started = False
                    raise
                module.__class__ = ModuleType

        class DeferredModule(ModuleType):
            def __dir__(self) -> Iterable[str]:
                run_module()
                return ModuleType.__dir__(self)

            def __getattr__(self, name: str) -> Any:
                run_module()
                return ModuleType.__getattribute__(self, name)

        module.__class__ = DeferredModule
