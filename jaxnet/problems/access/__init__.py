"""Switch placement in an access tree under Erlang limits (Lee, Yun, Lee and Park, 2008)."""

from typing import Any

from jaxnet.problems.access import bound, generate, model, picture, prepare, present, start
from jaxnet.problems.base import Problem


def _encoding() -> Any:
    from jaxnet.problems.access.encode import AccessEncoding

    return AccessEncoding


PROBLEM = Problem(
    model=model.AccessModel,
    prepare=prepare.prepare,
    obstacle=start.obstacle,
    start=start.start,
    encoding=_encoding,
    bound=bound.bound,
    details=present.details,
    summary=present.summary,
    exhibit=picture.exhibit,
    recipe=generate.Recipe,
    generate=generate.generate,
)
