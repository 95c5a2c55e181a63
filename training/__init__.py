"""The simulator that teaches ar2d's detector, and the fitting of its weights."""

import os

# With these fusions, a step takes a quarter longer. The flag must be set before JAX loads.
os.environ.setdefault("XLA_FLAGS", "--xla_cpu_experimental_ynn_fusion_type=")
# Each core simulates its own shards.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
