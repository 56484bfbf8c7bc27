"""Channel plans: splits of each level's bandwidth, and the subscribers a switch can then carry."""

import itertools
import math
from bisect import bisect_left
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jaxnet.graph.network import TOLERANCE, within
from jaxnet.problems.access.model import AccessModel, delay_factor
from jaxnet.problems.model import once_per_model
from jaxnet_kernels.shapes import Float

_TRIALS = 32
_NEVER = 10**12
_MOST_ENUMERATED = 600
"""Up to this many combinations of caps, each is tried."""
_MOST_SPLITS = 200


class Plan(NamedTuple):
    caps: tuple[int, ...]
    """The subscribers that a switch of each level carries, if those below it are as full."""
    channels: list[list[int]]


@lru_cache(maxsize=4096)
def _blocking(erlangs: float) -> Float[np.ndarray, "channels"]:
    """Erlang B by number of channels, until it is as good as 0."""
    curve = [1.0 if erlangs else 0.0]
    while curve[-1] > 1e-18:
        curve.append(erlangs * curve[-1] / (len(curve) + erlangs * curve[-1]))
    return np.array([*curve, 0.0])


@lru_cache(maxsize=65536)
def _fewest_channels(erlangs: float, limit: float, stream: bool) -> int:
    if not erlangs:
        return 0
    curve = _blocking(erlangs)
    figure = curve if stream else delay_factor(erlangs, np.arange(len(curve)), curve)
    enough = within(figure, limit)
    return int(enough.argmax()) if enough.any() else _NEVER


def channels_for(
    model: AccessModel, subscribers: np.ndarray | int, limits: list[float]
) -> list[int]:
    loads = (subscribers * model.erlangs).tolist()
    return [
        _fewest_channels(load, limit, x.kind == "stream")
        for load, limit, x in zip(loads, limits, model.services)
    ]


def bandwidth(model: AccessModel, channels: list[int]) -> float:
    return sum(count * service.rate for count, service in zip(channels, model.services))


def most_subscribers(
    model: AccessModel,
    level: int,
    limits: list[float],
    ceiling: int,
    thinning: np.ndarray | int = 1,
) -> int:
    """The most, up to `ceiling`, that one switch carries within these limits."""
    capacity = model.levels[level].capacity * (1 + TOLERANCE)
    # Each service carries at least what it does not block, which keeps the loads tried small.
    carried = sum(
        x.rate * load * (max(1 - limit, 0) if x.kind == "stream" else 1)
        for x, load, limit in zip(model.services, model.erlangs * thinning, limits)
    )
    ceiling = min(ceiling, int(min(capacity / carried, 1e9)) + 1) if carried else ceiling

    def too_many(count: int) -> bool:
        return bandwidth(model, channels_for(model, count * thinning, limits)) > capacity

    return bisect_left(range(1, ceiling + 1), True, key=too_many)


def least_passed(model: AccessModel, level: int) -> Float[np.ndarray, "services"]:
    """The share of each service's load that reaches a level, at least."""
    lost = [x.limit * (1 + 1e-6) if x.kind == "stream" and level else 0 for x in model.services]
    return np.maximum(1 - np.array(lost), 0)


@once_per_model
def outer_caps(model: AccessModel) -> list[int]:
    """No switch of any design has more: its level gets the whole limit, and all thinning below."""
    limits, caps = [service.limit for service in model.services], [1]
    for at, level in enumerate(model.levels):
        ceiling = min(level.ports * caps[-1], int(model.subscribers.sum()))
        caps.append(most_subscribers(model, at, limits, ceiling, least_passed(model, at)))
    return caps[1:]


def _drawn(model: AccessModel, rng: np.random.Generator, evenly: bool) -> Plan:
    """The levels in a random order, each taking a random share of the blocking still allowed."""
    count, stream = len(model.levels), np.array([x.kind == "stream" for x in model.services])
    left = np.array([service.limit for service in model.services])
    caps, channels = list(outer_caps(model)), [[0]] * count
    order = rng.permutation(count) if rng.random() < 0.5 else np.arange(count)
    for turn, level in enumerate(order.tolist()):
        least = 1 / (count - turn)
        share = least if evenly else least + (1 - least) * rng.random(len(left)) ** 0.5 * 0.98
        limits = np.where(stream, left * share, left).tolist()
        caps[level] = most_subscribers(model, level, limits, caps[level])
        own = channels[level] = channels_for(model, caps[level], limits)
        curves = [_blocking(load) for load in (caps[level] * model.erlangs).tolist()]
        while True:
            # Bandwidth that is left over buys slack for the other levels, a channel at a time.
            lost = stream * [curve[min(held, len(curve) - 1)] for curve, held in zip(curves, own)]
            spare = model.levels[level].capacity - bandwidth(model, own)
            use = lost / np.maximum(left, 1e-30) * [x.rate <= spare for x in model.services]
            if use.max() < 1e-3:
                break
            own[int(use.argmax())] += 1
        left = np.where(lost < 1, np.maximum(left - lost, 0) / np.maximum(1 - lost, 1e-30), left)
    for level in range(1, count):
        caps[level] = min(caps[level], caps[level - 1] * model.levels[level].ports)
    for level in reversed(range(count - 1)):
        caps[level] = min(caps[level], caps[level + 1])
    return Plan(tuple(caps), channels)


def _chain_loss(erlangs: float, caps: tuple[int, ...], channels: tuple[int, ...]) -> float:
    """A stream's blocking up a chain of full switches, each thinning the load of the next."""
    passed = 1.0
    for cap, held in zip(caps, channels):
        curve = _blocking(erlangs * cap * passed)
        passed *= 1 - curve[min(held, len(curve) - 1)]
    return 1 - passed


def _splits(model: AccessModel, caps: tuple[int, ...], service: int) -> list[tuple[int, ...]]:
    """The channels per level with which a service meets its limit at these caps, if it cannot
    spare one."""
    own, erlangs = model.services[service], float(model.erlangs[service])
    if own.kind == "elastic" or not erlangs:
        return [tuple(_fewest_channels(erlangs * cap, own.limit, False) for cap in caps)]
    ranges = []
    for at, (cap, level) in enumerate(zip(caps, model.levels)):
        thinned = erlangs * cap * (max(1 - own.limit, 0) if at else 1)
        least = _fewest_channels(thinned, own.limit, True)
        most = int(min(level.capacity * (1 + TOLERANCE) / own.rate, least + 3))
        ranges.append(range(least, most + 1))
    found: list[tuple[int, ...]] = []
    for split in itertools.islice(itertools.product(*ranges), _MOST_SPLITS):
        spares = any(all(a <= b for a, b in zip(other, split)) for other in found)
        if not spares and within(_chain_loss(erlangs, caps, split), own.limit):
            found.append(split)
    return found


def _fitted(model: AccessModel, caps: tuple[int, ...]) -> Plan | None:
    """A plan with just these caps, if the services' splits fit together."""
    capacity = np.array([level.capacity for level in model.levels])
    rates = np.array([service.rate for service in model.services])
    choices = [_splits(model, caps, service) for service in range(len(rates))]
    for splits in itertools.islice(itertools.product(*choices), _MOST_SPLITS):
        channels = np.array(splits).T
        if within(channels @ rates, capacity).all():
            # Switches that are not full thin less, which the bandwidth left over may make up for.
            for _ in range(3):
                for service, rate in enumerate(rates):
                    channels[:, service] += within(channels @ rates + rate, capacity)
            return Plan(caps, channels.tolist())
    return None


def _enumerated(model: AccessModel) -> list[Plan]:
    """The largest caps that fit, where they are few enough to try them all. That is also where
    switches are so small that the thinning of their load decides."""
    outer, found = outer_caps(model), list[Plan]()
    if math.prod(outer) > _MOST_ENUMERATED:
        return []
    for caps in itertools.product(*(range(cap, 0, -1) for cap in outer)):
        steps = zip(caps, caps[1:], model.levels[1:])
        nested = all(low <= high <= low * level.ports for low, high, level in steps)
        beaten = any(all(a >= b for a, b in zip(plan.caps, caps)) for plan in found)
        if nested and not beaten and (plan := _fitted(model, caps)):
            found.append(plan)
    return found


def _unbeaten(model: AccessModel) -> list[Plan]:
    rng = np.random.default_rng(0)
    trials = range(_TRIALS)
    drawn = {plan.caps: plan for plan in (_drawn(model, rng, not trial) for trial in trials)}
    drawn |= {plan.caps: plan for plan in _enumerated(model)}
    return [
        plan
        for caps, plan in drawn.items()
        if not any(other != caps and all(np.greater_equal(other, caps)) for other in drawn)
    ]


@lru_cache(maxsize=256)
def _shelf(equipment: str) -> list[Plan]:
    """The instances of a batch often differ only in their trees, and then share their plans."""
    return []


@once_per_model
def best_plans(model: AccessModel) -> list[Plan]:
    """Plans that no other beats on every level, those that need the cheapest switches first."""
    total = int(model.subscribers.sum())
    kept = _shelf(repr((model.levels, model.services, model.erlangs.tolist(), outer_caps(model))))
    kept[:] = kept or _unbeaten(model)

    def outlay(plan: Plan) -> float:
        shares = [total / max(cap, 1e-9) for cap in plan.caps]
        return sum(
            (math.ceil(n) + 0.1 * n) * (x.cost + 1e-100) for n, x in zip(shares, model.levels)
        )

    return sorted(kept, key=outlay)
