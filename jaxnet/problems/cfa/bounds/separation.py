"""The cuts that a fractional choice of lines misses: traffic across a partition, and links enough
to connect its parts. Under protection, both must hold after the worst failure."""

from collections.abc import Iterator

import numpy as np

from jaxnet.lp import cuts
from jaxnet.lp.cuts import Cut
from jaxnet.problems.cfa.model import CfaModel
from jaxnet_kernels.shapes import Bool, Float

_MOST_SEEDS, _MOST_TRIED = 32, 160
_SAFETY = 1 - 1e-8
"""Lines may be overfull by the model's tolerance."""
Mix = Float[np.ndarray, "links types"]
Missed = tuple[float, Cut] | None


class Separation:
    def __init__(self, model: CfaModel) -> None:
        self._model, self._network, self._rng = model, model.network, np.random.default_rng(0)
        network, shape = model.network, (model.network.nodes,) * 2
        self._traffic, self._guarded = np.zeros(shape), np.zeros(shape)
        np.add.at(self._traffic, tuple(network.demand_ends.T), network.volume)
        # Those that no link's or risk's failure is excused for must survive them all.
        self._sure = model.protected.copy()
        self._down = np.zeros((0, network.links), bool)
        if self._sure.any():
            self._sure &= ~model.excused[:, : network.links].any(1)
            unexcused = ~model.excused[self._sure].any(0)
            self._down = model.failures.links[unexcused]
        np.add.at(self._guarded, tuple(network.demand_ends.T), network.volume * self._sure)
        self._both = self._traffic + self._guarded * (not model.shared)
        self._opened = (model.capacity > 0).astype(float)
        self._known = np.eye(network.nodes, dtype=bool)
        """The sets whose cuts have been missed before. Their neighbours often are too."""

    def _across(self, inside: np.ndarray, traffic: np.ndarray) -> Float[np.ndarray, "sets"]:
        """What the links that leave each set must carry."""
        leaving = ((inside @ traffic) * ~inside).sum(1)
        if self._network.directed:
            return _SAFETY * leaving
        entering = ((inside @ traffic.T) * ~inside).sum(1)
        return _SAFETY * (
            leaving + entering if self._model.ways == 1 else np.maximum(leaving, entering)
        )

    def _candidates(
        self, held: np.ndarray, partitions: list[np.ndarray]
    ) -> Bool[np.ndarray, "sets nodes"]:
        network, slack = self._network, -self._both / self._model.ways
        np.add.at(slack, tuple(network.link_ends.T), held)
        slack += slack.T
        np.fill_diagonal(slack, 0)
        seeds = self._rng.permutation(network.nodes)[:_MOST_SEEDS]
        some = self._known[self._rng.integers(len(self._known), size=400)]
        near = some ^ (self._rng.integers(network.nodes, size=(400, 1)) == np.arange(network.nodes))
        sets = np.vstack([self._known, near, cuts.tight_sets(slack, seeds, self._rng), *partitions])
        sets = np.vstack([sets, ~sets]) if network.directed else sets ^ sets[:, :1]
        return np.array(list({own.tobytes(): own for own in sets}.values()))

    def _cut_sets(self, mix: Mix, parts: list[np.ndarray]) -> Iterator[Missed]:
        model, network = self._model, self._network
        held = (mix * model.capacity).sum(1)
        inside = self._candidates(held, parts)
        first, second = (inside[:, ends] for ends in network.link_ends.T)
        crossing = first & ~second if network.directed else first != second
        cases = [(crossing, self._across(inside, self._both))]
        if len(self._down):
            worst = ((crossing * held) @ self._down.T).argmax(1)
            cases.append((crossing & ~self._down[worst], self._across(inside, self._guarded)))
        # A first look rounds to the smallest line that adds anything, or to the one in use.
        added = model.capacity - model.capacity[:, :1]
        smallest = np.where(added > 0, added, np.inf).min(1)
        bought = (mix * (added > 0)).sum(1)
        sizes = [
            smallest,
            np.where(bought > 1e-9, (mix * added).sum(1) / np.maximum(bought, 1e-9), np.inf),
        ]
        found = []
        for links, need in cases:
            beyond, there = (
                need - links @ model.capacity[:, 0],
                links @ (held - model.capacity[:, 0]),
            )
            wanted = np.flatnonzero((beyond > 0) & links.any(1))
            looks = []
            for size in sizes:
                unit = np.minimum(np.where(links[wanted], size, np.inf).min(1), 1e300)
                looks.append((there[wanted] - np.ceil(beyond[wanted] / unit) * unit) / unit)
            opened = links[wanted] @ bought - 1
            promise = np.minimum(np.minimum(*looks), opened)
            for at in wanted[np.argsort(promise)[: min(_MOST_TRIED, (promise < 0).sum())]]:
                members = np.flatnonzero(links[at])
                if missed := cuts.rounded(members, model.capacity[members], need[at], mix):
                    found.append(inside[at])
                    yield missed
        self._known = np.unique(np.vstack([self._known, *found]), axis=0)

    def _links_needed(self, part: np.ndarray, count: int) -> int:
        """A tree for each group of parts that traffic joins; and two links at each part that has
        protected traffic with another."""
        ends = part[self._network.demand_ends]
        apart = (ends[:, 0] != ends[:, 1]) & (self._network.volume > 0)
        joined = np.eye(count, dtype=np.float32)
        joined[ends[apart], ends[apart, ::-1]] = 1
        for _ in range(count.bit_length()):
            joined = np.minimum(joined @ joined, 1)
        trees = count - len(np.unique(joined.argmax(1)))
        return max(trees, len(np.unique(ends[apart & self._sure])))

    def _partition(self, label: np.ndarray, mix: Mix) -> Iterator[Missed]:
        model, network = self._model, self._network
        names, part = np.unique(label, return_inverse=True)
        links = np.flatnonzero(np.diff(part[network.link_ends])[:, 0])
        if len(names) < 3 or not len(links):
            return
        if (mix * self._opened)[links].sum() < len(names):
            yield cuts.rounded(
                links, self._opened[links], self._links_needed(part, len(names)) * _SAFETY, mix
            )
        if len(names) > 12:
            return
        # Traffic crosses at least as many of these links as its parts lie apart.
        hops = np.where(np.eye(len(names), dtype=bool), 0.0, len(names))
        hops[tuple(part[network.link_ends[links]].T)] = 1
        hops = hops if network.directed else np.minimum(hops, hops.T)
        for via in range(len(names)):
            hops = np.minimum(hops, hops[:, via, None] + hops[via])
        need = (self._both * hops[np.ix_(part, part)]).sum() / model.ways
        yield cuts.rounded(links, model.capacity[links], need * _SAFETY, mix)

    def missed(self, mix: Mix, flow: Float[np.ndarray, "links"]) -> list[Cut]:
        """The cuts that this mix of lines misses, the worst first."""
        model, network, found, parts = self._model, self._network, list[Missed](), []
        held, opened = (mix * model.capacity).sum(1), (mix * self._opened).sum(1)
        for strength in (opened, held, held - flow + 0.05 * held):
            shaken = (np.maximum(strength, 0) + 1e-6 * strength.max()) * self._rng.uniform(
                1, 1.2, len(held)
            )
            for label, newest in cuts.merged(network, shaken):
                parts.append(label == newest)
                found += self._partition(label, mix)
        found += self._cut_sets(mix, parts)
        ranked = sorted(filter(None, found), key=lambda missed: -missed[0])
        return list({(cut.links.tobytes(), round(short, 6)): cut for short, cut in ranked}.values())
