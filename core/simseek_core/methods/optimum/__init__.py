"""Methods that minimise a value over a box.

Each method is one file, or one folder named after it. `local`, `steps` and `patience` are shared.
"""
