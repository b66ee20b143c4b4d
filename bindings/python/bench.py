"""Times batches for the benchmark: `python bench.py INDEX XS.npy MS.npy`.

For each line on stdin it runs one batch, and prints the seconds taken and the wrapping sum of the
answers.
"""

import sys
import time

import numpy as np

import ffidx


def main(index_path: str, states_path: str, steps_path: str) -> None:
    index = ffidx.open(index_path)
    xs, ms = (np.load(path).astype(np.int64, copy=False) for path in (states_path, steps_path))
    out = xs.copy()
    for _ in sys.stdin:
        start = time.perf_counter()
        index.iterate(xs, ms, threads=1, out=out)
        seconds = time.perf_counter() - start
        print(f"{seconds:.9f} {out.view(np.uint64).sum(dtype=np.uint64)}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
