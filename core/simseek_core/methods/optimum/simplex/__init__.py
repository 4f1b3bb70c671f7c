"""`simplex`: the method of Nelder and Mead."""

from simseek_core.methods.optimum.simplex.method import Simplex

__all__ = ["Simplex"]
