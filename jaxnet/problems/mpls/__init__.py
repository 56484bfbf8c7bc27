"""MPLS layout under delay limits (Beker, Puech and Friderikos)."""

from jaxnet.problems.base import Problem
from jaxnet.problems.mpls import bound, generate, model, picture, prepare, present, start

PROBLEM = Problem(
    model=model.MplsModel,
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
    one_way_demands=True,
)
