"""`asd`: adaptive stochastic descent."""

from simseek_core.methods.optimum.asd.method import Asd

__all__ = ["Asd"]
