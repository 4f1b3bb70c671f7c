"""How long a 2,000-step StochSD model of ten variables takes: python -m benchmarks.dynamics"""

import argparse
import statistics
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from simseek_core.outputs import clean_outputs, outputs_as_json
from tests.worker.dynamics.drawing import draw, flow, simulator, stock, variable

TARGET_MILLISECONDS = 20


def epidemic(rate="{}", pressure="[I]", **limits):
    """Three stocks, three flows and four variables, of which only one is constant."""
    return (
        *(stock("S", 990, **limits), stock("I", 10, **limits), stock("R", 0, **limits)),
        flow("infection", rate.format("[contact]*[S]*[share]"), "S", "I"),
        flow("recovery", rate.format("[I]/[duration]"), "I", "R"),
        flow("waning", rate.format("[R]/50"), "R", "S"),
        variable("duration", 4),
        variable("contact", "0.5*(1 + 0.2*Sin(2*Pi*T()/52))"),
        variable("share", "[pressure]/1000"),
        variable("pressure", pressure),
    )


CASES = {
    "Euler": (epidemic(), "RK1"),
    "Euler, non-negative stocks": (epidemic(NonNegative="true"), "RK1"),
    "Euler, three Poisson flows": (epidemic(rate="PoFlow({})"), "RK1"),
    "Euler, `Delay` and `Delay3`": (epidemic(pressure="(Delay([I], 2) + Delay3([I], 3))/2"), "RK1"),
    "RK4": (epidemic(), "RK4"),
}


def milliseconds(action):
    before = time.process_time()
    action()
    return 1000 * (time.process_time() - before)


def measure(folder, text, seeds):
    """The medians of a run, and of packing its outputs as a worker does."""
    model = simulator(folder, text)
    outputs = model.run({}, 0)
    assert len(outputs["time"]) == 2001
    runs = [milliseconds(lambda s=seed: model.run({"duration": 5}, s)) for seed in range(seeds)]
    packing = [milliseconds(lambda: outputs_as_json(clean_outputs(outputs))) for _ in runs]
    return statistics.median(runs), statistics.median(packing)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=50)
    seeds = parser.parse_args().seeds
    print(f"| Model | A run (ms; target {TARGET_MILLISECONDS}) | Its outputs as JSON (ms) |")
    print("|---|---|---|")
    with TemporaryDirectory() as folder:
        for name, (parts, algorithm) in CASES.items():
            text = draw(*parts, step=0.1, length=200, SolutionAlgorithm=algorithm)
            run, packing = measure(Path(folder), text, seeds)
            print(f"| {name} | {run:.1f} | {packing:.1f} |")


if __name__ == "__main__":
    main()
