"""The study model, the methods and `Search`. No I/O, threads or global random state."""
