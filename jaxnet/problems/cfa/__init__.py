"""Routing and capacity assignment (Shen, Xu and Zheng, 2005)."""

from typing import Any

from jaxnet.problems.base import Problem
from jaxnet.problems.cfa import bound, generate, model, picture, prepare, present, start


def _encoding() -> Any:
    from jaxnet.problems.cfa.encode import CfaEncoding

    return CfaEncoding


PROBLEM = Problem(
    model=model.CfaModel,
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
    bound_compiles=True,
)
