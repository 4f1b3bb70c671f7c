"""`spsa`: simultaneous perturbation stochastic approximation."""

from simseek_core.methods.optimum.spsa.method import Spsa

__all__ = ["Spsa"]
