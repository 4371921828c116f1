"""Exact, fast simulation and decoding of GKP qubits inside an outer code.

The names in `__init__.pyi` are the public API. Subpackages are private.
"""

import lazy_loader

# Imported on first use, so that a sinter worker or `surface-gkp circuit` starts without the rest.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
