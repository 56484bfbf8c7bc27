"""What the cache of programs must notice."""

from jaxnet.backend import jax_programs


def test_an_edit_in_a_subfolder_changes_the_key_of_every_program(tmp_path, monkeypatch):
    (tmp_path / "engine").mkdir()
    monkeypatch.setattr("jaxnet_kernels.__file__", str(tmp_path / "__init__.py"))
    keys = set()
    for text in ("before", "after"):
        (tmp_path / "engine" / "loop.py").write_text(text)
        keys.add(jax_programs._fingerprint.__wrapped__())
    assert len(keys) == 2
