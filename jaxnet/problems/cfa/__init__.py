"""Routing and capacity assignment (Shen, Xu and Zheng, 2005)."""

from jaxnet.problems.base import Problem
from jaxnet.problems.cfa import bound, generate, model, picture, prepare, present, start

PROBLEM = Problem(
    model=model.CfaModel,
    prepare=prepare.prepare,
    obstacle=start.obstacle,
    start=start.start,
    quick_bound=bound.quick_bound,
    bound=bound.bound,
    details=present.details,
    summary=present.summary,
    exhibit=picture.exhibit,
    recipe=generate.Recipe,
    generate=generate.generate,
    bound_compiles=True,
)
