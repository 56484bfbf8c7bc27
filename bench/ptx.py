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

import jaxnet
from jaxnet.backend.budget import Budget
from jaxnet.problems import NAMES
from jaxnet.run.island import Island, shape_for
from jaxnet.run.job import Job
from jaxnet.run.options import Options
from jaxnet.run.sizing import encoded

OPTIONS = {
    "cfa": [{"protection": "link-where-possible", "spare": "shared", "max_hops": 7}],
    "mpls": [{"peak_weight": 100}],
}
"""Parameters that bring in further parts of a kernel."""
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


def row(job, kind, device):
    encoding, state = encoded(job, kind, accelerated=True)
    shape, sharding = shape_for(encoding, 1), jax.sharding.SingleDeviceSharding(device)
    island, sizes = Island([encoding], [state], shape, jax.devices()[0]), []
    for program, last in ((island.walk, np.int32(1)), (island.restart, island.best)):
        arguments = *island.orders(0), island.search, last
        like = jax.tree.map(
            lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=sharding), arguments
        )
        before = set(Path(DUMPS).rglob("*.ptx"))
        jax.jit(program).lower(*like).compile()
        sizes.append(
            sum(path.stat().st_size for path in set(Path(DUMPS).rglob("*.ptx")) - before) // 1000
        )
    assert all(sizes), "no PTX came out"
    return job.instance.problem, kind.NAME, shape.chains, *sizes


def jobs(problem):
    variants = [("default", {}), ("paper", {}), *(("default", x) for x in OPTIONS.get(problem, []))]
    for preset, params in variants:
        case = jaxnet.generate(problem, 0, {"nodes": 8} | params)
        job = Job(case, Options(preset=preset), Budget())
        job.prepare()
        yield job


if __name__ == "__main__":
    [a100] = topologies.get_topology_desc(
        platform="cuda", topology="1x1x1", target_config=A100
    ).devices
    rows = (
        row(job, kind, a100)
        for name in picked(NAMES)
        for job in jobs(name)
        for kind in job.kernel_methods
    )
    table(("problem", "kind of step", "chains", "kB of PTX, walk", "restart"), rows)
