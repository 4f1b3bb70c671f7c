"""Methods that pick the best of many noisy candidates, which they know by number only."""
