"""Speed on two hemispheres, with 100 synthetic subjects.

    python benchmarks/surfaces.py [--threads 2] [--vertices 32492]

Speed is of 1,000 two-sided resamples, beside the tfce package. Ours is all of fit(), from images in memory to
clusters. The peer's is only its permutations, from the difference between two shorter runs.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
import tfce
from measure import best_time, print_table
from spheres import gaussian_fields, mesh_gifti, sphere, stack
from threadpoolctl import threadpool_limits

from ptfce_bids import fit

SUBJECTS, RESAMPLES, FORMULA = 100, 1000, "score + first + second"


def make_study(count):
    """Each hemisphere has the cortex's area and, like the templates, six edges at most vertices."""
    rng = np.random.default_rng(0)
    vertices, faces = sphere(count, 85)
    data = [2.5 + 0.3 * gaussian_fields(rng, vertices, 15, SUBJECTS, waves=500) for _ in "LR"]
    table = pd.DataFrame(rng.standard_normal((SUBJECTS, 3)), columns=["score", "first", "second"])
    return vertices, faces, data, table


def time_ours(vertices, faces, data, table, method, threads):
    images, mesh = [tuple(map(stack, data))], [mesh_gifti(vertices, faces) for _ in "LR"]

    def run(count):
        fit(
            images,
            table,
            FORMULA,
            mesh=mesh,
            contrasts="score",
            method=method,
            permutations=count,
            threads=threads,
        )

    run(20)  # loads the kernels
    return best_time(lambda: run(RESAMPLES), 2)


def time_tfce_package(vertices, faces, data, table, threads):
    design = np.column_stack([np.ones(SUBJECTS), table])
    model = tfce.glm.PermutedGLM(np.ascontiguousarray(np.hstack(data).T), design, [0, 1, 0, 0])
    adjacency = tfce.adjacency_from_faces(np.vstack([faces, faces + len(vertices)]) + 1, 2 * len(vertices))
    rng, batch = np.random.default_rng(0), 4 * threads

    def run(batches):
        for _ in range(batches):
            maps = np.column_stack([model.fit(rng.permutation(SUBJECTS)) for _ in range(batch)])
            np.abs(tfce.tfce(maps, adjacency=adjacency, E=1, n_jobs=threads)).max(axis=0)

    with threadpool_limits(threads):
        return (best_time(lambda: run(11), 2) - best_time(lambda: run(1), 2)) / (10 * batch) * RESAMPLES


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--vertices", type=int, default=32_492, help="of a hemisphere")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "The mesh is a sphere")
    study = make_study(arguments.vertices)
    seconds = {f"Ours, `{name}`": time_ours(*study, name, arguments.threads) for name in ("hybrid", "tfce")}
    peer = time_tfce_package(*study, arguments.threads)
    seconds["The `tfce` package"] = peer
    print_table(
        ["Program", "Seconds", "Times as fast as the `tfce` package"],
        [(name, f"{time:.1f}", f"{peer / time:.1f}") for name, time in seconds.items()],
    )


if __name__ == "__main__":
    main()
