"""Many hostile drives: python -m benchmarks.hostile [DRIVES] [FIRST_SEED]"""

import os
import sys
from multiprocessing import Pool

import numpy as np

from test.support.hostile import Drive, scenario


def drive(seed):
    return Drive(scenario(seed)).run()


def main(drives=10_000, first=0):
    outcomes, seeds = [], range(first, first + drives)
    with Pool(len(os.sched_getaffinity(0))) as pool:
        for seed, outcome in zip(seeds, pool.imap(drive, seeds, 10), strict=True):
            outcomes.append(outcome)
            if outcome.hole:
                print(f"seed {seed}: {outcome.hole}", flush=True)
    holes, metres, gaps = zip(*outcomes, strict=True)
    print(
        f"{drives} drives, {sum(metres):.0f} m, {sum(map(bool, holes))} with a hole or a contact; "
        f"the least gap is {100 * min(gaps):.1f} cm, and {np.mean(np.less(gaps, 0.1)):.0%} "
        "of the drives came within 10 cm"
    )
    return any(holes)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
