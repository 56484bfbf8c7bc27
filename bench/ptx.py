"""Compile each method for an A100, with no GPU present, and count what a step would launch.

    python bench/ptx.py [FILE...]     an instance of the suite for each method, if none

Every speed here is an estimate, by the rules of launches.py. The script fails if a step waits for
the host, or has more launches than its limit.
"""

import os

os.environ |= {"JAX_PLATFORMS": "cpu", "XLA_FLAGS": "--xla_gpu_autotune_level=0"}

import sys
import time
from functools import partial
from pathlib import Path

import jax
import launches
import numpy as np
from common import SUITE, publish, table
from jax.experimental import topologies

import jaxnet
from jaxnet.backend.budget import Budget
from jaxnet.backend.chains import example_search, stack
from jaxnet.backend.jax_programs import GPU_OPTIONS, lowered_for
from jaxnet.run.job import Job
from jaxnet.run.options import Options
from jaxnet.run.programs import encoded_alone, shape_for
from jaxnet_kernels.engine import loop

TABLE_LIMIT = 120
DEEP_LIMITS = {"ruin_and_recreate": 800, "weights": 800, "layers": 800, "ejection": 800}
USUAL = [
    ("cfa-germany50", {}),
    ("cfa-nobel-us", {"protection": "link-where-possible", "spare": "shared", "max_hops": 7}),
    ("ringmesh-n50-m150-s1", {}),
    ("regenerator-germany50-350", {}),
    ("mpls-germany50", {"peak_weight": 100}),
    ("access-n80-u600-p24.8.4-s1", {}),
    ("igp-n20-s1", {"tune": "both"}),
    ("wavelength-n40-m160-s1", {}),
    ("wavelength-plant-n20-m80-s1", {}),
]
A100 = """
gpu_device_info {
  threads_per_block_limit: 1024  threads_per_warp: 32  threads_per_core_limit: 2048
  shared_memory_per_block: 49152  shared_memory_per_block_optin: 166912
  shared_memory_per_core: 167936  core_count: 108  fpus_per_core: 64
  block_dim_limit_x: 2147483647  block_dim_limit_y: 65535  block_dim_limit_z: 65535
  memory_bandwidth: 1555200000000  l2_cache_size: 41943040  clock_rate_ghz: 1.41
  device_memory_size: 42298834944  registers_per_core_limit: 65536  registers_per_block_limit: 65536
  cuda_compute_capability { major: 8 }
}
platform_name: "CUDA"
dnn_version_info { major: 9 minor: 4 }
device_description_str: "A100"
"""


def row(job, method, device, faults):
    encoding, state = encoded_alone(job, method, accelerated=True)
    shape = shape_for(encoding, 1)
    search, best = example_search(shape, state, 1)
    orders = *stack([(encoding.data, jax.tree.map(np.float32, encoding.tuning(0, 0)))]), search
    walk, restart = (
        partial(part, encoding.kernel, shape) for part in (loop.walk_each, loop.restart_each)
    )
    began = time.perf_counter()
    walk = lowered_for(device, walk, (*orders, np.int32(1))).compile(GPU_OPTIONS)
    restart = lowered_for(device, restart, (*orders, best)).compile(GPU_OPTIONS)
    compile_s = time.perf_counter() - began
    if folder := os.environ.get("HLO_FOLDER"):
        Path(folder, f"{job.instance.name}-{method.KEY}.txt").write_text(walk.as_text())
    step = launches.Cost(*(x / shape.steps for x in launches.cost_of(walk.as_text())))
    round_s = launches.cost_of(restart.as_text()).seconds
    if step.waits or step.launches > DEEP_LIMITS.get(method.KEY, TABLE_LIMIT):
        faults.append(f"{method.KEY} on {job.instance.name}")
    memory = walk.memory_analysis()
    held = memory.temp_size_in_bytes + memory.argument_size_in_bytes + memory.output_size_in_bytes
    return (
        f"{job.instance.problem}, {method.KEY}",
        job.instance.name + ", protected" * ("protection" in job.instance.overrides),
        shape.chains,
        f"{step.launches:.0f}",
        f"{step.waits:.0f}",
        f"{step.bytes / 1e6:.0f}",
        f"{held / 1e6:.0f}",
        f"{1 / (step.seconds + round_s / encoding.round_steps):.0f}",
        f"{compile_s:.0f}",
    )


def rows(cases, device, faults):
    for path, settings in cases:
        job = Job(jaxnet.read(path, params=settings), Options(), Budget())
        job.prepare()
        for method in job.methods:
            if "accelerator" in method.DEVICES:
                yield row(job, method, device, faults)
            else:
                name = f"{job.instance.problem}, {method.KEY}"
                print(f"{name} is left to the cores", file=sys.stderr)


if __name__ == "__main__":
    topology = topologies.get_topology_desc(platform="cuda", topology="1x1x1", target_config=A100)
    cases = [(Path(word), {}) for word in sys.argv[1:]]
    cases = cases or [(SUITE / f"{name}.json", settings) for name, settings in USUAL]
    header = "method", "instance", "chains", "launches", "waits", "MB a step", "memory, MB"
    faults = []
    (table if sys.argv[1:] else partial(publish, "ptx"))(
        (*header, "steps a second, estimated", "s to compile"),
        rows(cases, topology.devices[0], faults),
    )
    sys.exit(f"past the limits: {'; '.join(faults)}" if faults else 0)
