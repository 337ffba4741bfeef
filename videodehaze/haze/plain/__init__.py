"""NumPy stand-ins for the kernels, which do their work to within rounding until they are compiled.

Importing this package puts them in place.
"""

from videodehaze.haze.plain import grades, looking, network, recovery

__all__ = ["grades", "looking", "network", "recovery"]
