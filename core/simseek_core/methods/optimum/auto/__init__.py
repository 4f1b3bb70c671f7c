"""`auto` without noise: several starts, each taking turns with several searches."""

from simseek_core.methods.optimum.auto.method import Auto

__all__ = ["Auto"]
