"""What earlier releases of the kernels offered, and what their cache must notice."""

import importlib

import pytest

from jaxnet.backend import compiling
from jaxnet_kernels import released


@pytest.mark.parametrize(
    ("module", "name", "home", "new_name"),
    [
        ("tabu", "Kernel", "engine.records", "Kernel"),
        ("tabu", "leader", "engine.loop", "best_seen"),
        ("arrays", "at", "ops.arrays", "take"),
        ("cfa", "score", "cfa.single_moves", "score"),
        ("ringmesh_swaps", "score", "ringmesh.swaps", "score"),
    ],
)
def test_a_released_name_leads_to_its_new_home(module, name, home, new_name):
    old, new = (importlib.import_module(f"jaxnet_kernels.{path}") for path in (module, home))
    assert getattr(old, name) is getattr(new, new_name)


def test_every_released_module_imports():
    for module in released.HOMES:
        assert importlib.import_module(f"jaxnet_kernels.{module}").__all__


def test_a_chain_takes_its_released_fields():
    from jaxnet_kernels.tabu import Chain

    chain = Chain(*range(len(Chain._fields)))._replace(peak=-1)
    assert (chain.peak, chain.round_best, chain.anchor) == (-1, -1, chain.restart_point)


def test_an_edit_in_a_subfolder_changes_the_key_of_every_program(tmp_path, monkeypatch):
    (tmp_path / "engine").mkdir()
    monkeypatch.setattr("jaxnet_kernels.__file__", str(tmp_path / "__init__.py"))
    keys = set()
    for text in ("before", "after"):
        (tmp_path / "engine" / "loop.py").write_text(text)
        keys.add(compiling._fingerprint.__wrapped__())
    assert len(keys) == 2
