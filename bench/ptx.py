"""Compile every program to PTX for an A100, with no GPU present. It says nothing about speed."""

import os
import tempfile
from pathlib import Path

DUMPS = tempfile.mkdtemp()
os.environ |= {
    "JAX_PLATFORMS": "cpu",
    "XLA_FLAGS": f"--xla_dump_to={DUMPS} --xla_gpu_autotune_level=0",
}

import jax
import numpy as np
from common import picked, table
from jax.experimental import topologies

from jaxnet.backend.budget import Budget
from jaxnet.problems import NAMES
from jaxnet.reading import generated
from jaxnet.run.grouping import encoded
from jaxnet.run.island import Island, programs, shape_for, stack, tunings
from jaxnet.run.job import Job, Options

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


def row(problem, preset, device):
    job = Job(generated(problem, 0, {"nodes": 8}), Options(preset=preset), Budget())
    job.prepare()
    encoding, state = encoded(job)
    shape, sharding = shape_for(encoding, "gpu", lanes=1), jax.sharding.SingleDeviceSharding(device)
    island, sizes = Island([encoding], [state], shape, jax.devices()[0]), []
    for program, last in zip(programs(encoding.kernel, shape), (np.int32(1), island.leaders)):
        arguments = stack([encoding.data]), tunings([encoding], 0), island.search, last
        like = jax.tree.map(
            lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=sharding), arguments
        )
        before = set(Path(DUMPS).rglob("*.ptx"))
        jax.jit(program).lower(*like).compile()
        sizes.append(
            sum(path.stat().st_size for path in set(Path(DUMPS).rglob("*.ptx")) - before) // 1000
        )
    assert all(sizes), "no PTX came out"
    return problem, preset, shape.chains, *sizes


if __name__ == "__main__":
    [a100] = topologies.get_topology_desc(
        platform="cuda", topology="1x1x1", target_config=A100
    ).devices
    rows = (
        row(problem, preset, a100) for problem in picked(NAMES) for preset in ("default", "paper")
    )
    table(("problem", "preset", "chains", "kB of PTX, walk", "restart"), rows)
