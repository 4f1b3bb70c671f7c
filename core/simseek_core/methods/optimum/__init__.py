"""Methods that minimise a value over a box."""
