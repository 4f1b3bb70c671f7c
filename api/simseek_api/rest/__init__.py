"""The REST routes. They translate and call; they decide nothing."""
