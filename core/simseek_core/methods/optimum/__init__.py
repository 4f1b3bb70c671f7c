"""Methods that minimise a value over a box.

Each method is one file, or one folder named after it. `local`, `steps`, `patience` and `precision`
are shared, and `noisy` is what takes over under noise.
"""
