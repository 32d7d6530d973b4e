import pkgutil
from importlib import import_module

MOVED: dict[str, str] = {}
RETIRED: dict[str, str] = {}
for _found in pkgutil.iter_modules(__path__):
    _module = import_module(f"{__name__}.{_found.name}")
    MOVED |= getattr(_module, "MOVED", {})
    RETIRED |= getattr(_module, "RETIRED", {})
