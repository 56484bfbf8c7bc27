"""File formats, told apart by their content."""

from pathlib import Path

from jaxnet.errors import InputError, blaming
from jaxnet.formats import jaxnet_json, named, sndlib_native
from jaxnet.formats.settings import ReadSettings
from jaxnet.formats.text import Source
from jaxnet.instance import Instance
from jaxnet.solution import Solution


def read_network(origin: str | Path, settings: ReadSettings) -> Instance:
    """What a file or a named network holds, with nothing added."""
    if named.recognises(str(origin)) and not Path(origin).exists():
        return named.read(str(origin))
    source = Source(Path(origin), settings)
    if source.text.lstrip().startswith(("{", "[")):
        network = jaxnet_json.to_instance(jaxnet_json.parse_json(source.text), source.path.stem)
    elif sndlib_native.recognises(source.text):
        network = sndlib_native.read(source)
    else:
        raise InputError("not a format that jaxnet reads; give jaxnet JSON or SNDlib text")
    return network.changed(*source.notes)


def read_solution(path: str | Path) -> Solution:
    """A solution file, from jaxnet or from elsewhere."""
    with blaming(path):
        return jaxnet_json.to_solution(
            jaxnet_json.parse_json(Source(Path(path), ReadSettings()).text)
        )
