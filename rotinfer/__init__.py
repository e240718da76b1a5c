"""Bayesian inference on stellar spin-down: wind torques and gyro-ages from rotation periods.

`__init__.pyi` lists the public names. Each loads on first use, so that importing is quick.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
