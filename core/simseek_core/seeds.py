"""The seeds that runs receive."""

SEED_RANGE = 2**31


def run_seed(study_seed: int, index: int) -> int:
    """The study's `index`-th seed. No two indices share one, and index 0 gives the study's own."""
    # Each line permutes the 31-bit numbers. Scattering them protects weak generators, whose
    # streams from neighbouring seeds are alike.
    bits = index * 0x2C1B3C6D % SEED_RANGE
    bits ^= bits >> 15
    bits = bits * 0x297A2D39 % SEED_RANGE
    bits ^= bits >> 13
    return (study_seed + bits) % SEED_RANGE
