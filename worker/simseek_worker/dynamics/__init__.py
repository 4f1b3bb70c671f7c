"""System dynamics models: our own engine for StochSD files, and PySD for Vensim and XMILE.

A StochSD file travels: `diagram` (elements and links) -> `syntax` (equation trees) -> `equations`
(Python expressions) -> `ordering` -> `program` (the time loop) -> `stochsd` (runs it).
"""
