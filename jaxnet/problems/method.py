"""A method is one search for one problem. It runs in a JAX kernel, or sequentially in Numba."""

from abc import ABC
from typing import Annotated, Any, ClassVar, get_args, get_type_hints

from pydantic import BeforeValidator, Field, create_model

from jaxnet.backend.machine import Hardware
from jaxnet.instance import StrictRecord


class Method(ABC):
    KEY: ClassVar[str] = "tabu_search"
    """Its name in `search.methods`, and that of its parameters in `search`."""
    NAME: ClassVar[str] = "tabu search"
    """What the solution says found a design."""
    ALGORITHM: ClassVar[str] = "tabu search (Glover, 1989)"
    """Which algorithm it is, and whose."""
    FAMILY: ClassVar[str]
    """The name in `search.methods` that it shares with all of its kind."""
    HANDICAP: ClassVar[float] = 0.0
    """The share by which its designs count as dearer when methods are ranked."""
    TAKES_TURNS: ClassVar[bool] = False
    """Whether it changes its own part of a design, so that it alternates with the problem's other
    methods in place of racing them."""
    DEVICES: ClassVar[tuple[Hardware, ...]] = ("cpu", "accelerator")
    """The devices that it suits."""
    PARAMS: ClassVar[Any] = None
    """The named tuple that holds its parameters, if it has any."""

    @staticmethod
    def races_first(model: Any) -> bool:
        """Whether methods that take turns draw on one allowance, which the first could use up."""
        return False

    @classmethod
    def params_in(cls, model: Any) -> Any:
        """Its parameters, with those that the user has set."""
        given = getattr(getattr(model.params, "search", None), cls.KEY, None)
        return cls.PARAMS and cls.PARAMS(**({} if given is None else given.model_dump()))


def _as_names(given: Any) -> Any:
    return [name.strip() for name in given.split(",")] if isinstance(given, str) else given


class SearchSettings(StrictRecord):
    """A problem's `search`. A subclass adds the paper preset's settings, and `settings_for` each
    method under its key."""

    methods: Annotated[list[str] | None, BeforeValidator(_as_names), Field(min_length=1)] = None
    """The keys of the methods to search with. By default, all that suit the instance."""


def settings_for(record: Any) -> Any:
    """The schema by which a user sets a method's parameters."""
    fields: dict[str, Any] = {}
    for name, hint in get_type_hints(record, include_extras=True).items():
        least, most = get_args(hint)[1]
        fields[name] = float, Field(record._field_defaults[name], ge=least, le=most)
    return create_model(record.__name__, __base__=StrictRecord, **fields)


def method_keys(search: Any) -> dict[str, Any]:
    """The methods that a problem's `search` knows, each with the schema of its parameters."""
    fields = type(search).model_fields.items() if isinstance(search, SearchSettings) else ()
    schemas = {key: next(iter(get_args(field.annotation)), None) for key, field in fields}
    return {key: x for key, x in schemas.items() if hasattr(x, "model_fields")}
