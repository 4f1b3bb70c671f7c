"""An SIR epidemic among the boys of one school, from one case on day 0."""

DAYS = 14
STEPS_A_DAY = 50


def simulate(params):
    beta, gamma, population = params["beta"], params["gamma"], params["population"]

    def change(susceptible, ill):
        infections = beta * susceptible * ill / population
        return -infections, infections - gamma * ill

    state, in_bed = (population - 1.0, 1.0), [1.0]
    for _ in range(DAYS):
        for _ in range(STEPS_A_DAY):
            state = runge_kutta(change, state, 1 / STEPS_A_DAY)
        in_bed.append(state[1])
    return {"day": list(range(DAYS + 1)), "in_bed": in_bed}


def runge_kutta(change, state, step):
    def moved(slopes, share):
        return [x + share * step * slope for x, slope in zip(state, slopes, strict=True)]

    k1 = change(*state)
    k2 = change(*moved(k1, 0.5))
    k3 = change(*moved(k2, 0.5))
    k4 = change(*moved(k3, 1))
    return moved([a + 2 * b + 2 * c + d for a, b, c, d in zip(k1, k2, k3, k4, strict=True)], 1 / 6)
