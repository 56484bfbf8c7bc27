"""From the names of ducts and groups, as links and nodes carry them, to an instance's risks."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

from jaxnet.formats.doubts import Doubt
from jaxnet.formats.names import name_key
from jaxnet.wording import counted, listed

Record = dict[str, Any]
Mention = tuple[str, str]
"""The column or attribute, and a name in it."""
MENTIONS = "\0risks"
"""The field in which a link or a node has them until they are gathered."""
_ANSWERS = {"yes", "no", "y", "n", "true", "false", "x", "ja", "nein", "oui", "non"}
_SIZE = re.compile(r'[øØ]? ?[\d.,/x ]+(mm|cm|in|inch|")', re.IGNORECASE)
_MAY_PART = r"\s*(?:[/+&]|\band\b)\s*|\s+"


def doubts_on(members: Iterable[Record]) -> list[Doubt]:
    """Tables write 0 for no group, as well as for a group."""
    zeros = {x for own in members for x, name in own.get(MENTIONS, ()) if name_key(name) == "0"}
    cure = "leave it blank for none, or else rename the group"
    problems = ("cfa", "regenerator", "mpls", "igp", "wavelength")
    return [Doubt("", f"0 in {x!r} may be a group or none; {cure}", problems) for x in zeros]


def _idle_columns(mentions: list[Mention], notes: list[str]) -> set[str]:
    """Those that say whether there is a duct, or how wide it is, and not which."""
    by_column = defaultdict(set)
    for column, name in mentions:
        by_column[column].add(name_key(name))
    idle = set()
    for column, names in by_column.items():
        are_answers = names <= _ANSWERS
        if are_answers or all(_SIZE.fullmatch(name) for name in names):
            idle.add(column)
            held = listed(sorted(names), 3)
            notes.append(f"{column!r} holds {held}, which name no duct; it is not used")
    return idle


def _partings(names: list[str], defined: set[str], notes: list[str]) -> dict[str, list[str]]:
    """A space or a slash parts names that also stand alone, or that are codes of one pattern."""
    parts_of = {name: list(filter(None, re.split(_MAY_PART, name))) for name in names}
    alone = defined | {name_key(name) for name, parts in parts_of.items() if len(parts) == 1}
    uses = Counter(name_key(part) for parts in parts_of.values() for part in set(parts))
    partings = {}
    for name, parts in parts_of.items():
        if len(parts) < 2 or name_key(name) in defined:
            continue
        keys = list(map(name_key, parts))
        patterns = {re.sub(r"\d+", "0", key) for key in keys}
        are_codes = len(patterns) == 1 and bool(re.fullmatch(r"\D+0", min(patterns)))
        if alone.issuperset(keys) or (are_codes and any(uses[key] > 1 for key in keys)):
            partings[name] = parts
            notes.append(f"{name!r} is taken to be the risks {listed(parts)}")
        elif not alone.isdisjoint(keys):
            notes.append(f"{name!r} is taken to be one risk; if it is several, part them by ;")
    return partings


def gather(risks: list[Record], links: list[Record], nodes: list[Record], notes: list[str]) -> None:
    """Add to `risks` what the links and nodes mention, and take the mentions off those."""
    members: list[tuple[str, Any, Mention]] = []
    for position, link in enumerate(links):
        members += [("links", position, mention) for mention in link.pop(MENTIONS, ())]
    for node in nodes:
        members += [("nodes", node["name"], mention) for mention in node.pop(MENTIONS, ())]
    idle = _idle_columns([mention for *_, mention in members], notes)
    members = [member for member in members if member[2][0] not in idle]
    by_key = {name_key(risk.get("name")): risk for risk in risks}
    names = list(dict.fromkeys(name for *_, (_, name) in members))
    partings = _partings(names, set(by_key), notes)
    for kind, member, (_, written) in members:
        for name in partings.get(written, [written]):
            if name_key(name) not in by_key:
                by_key[name_key(name)] = {"name": name, "links": [], "nodes": []}
                risks.append(by_key[name_key(name)])
            risk = by_key[name_key(name)]
            if member not in risk.setdefault(kind, []):
                risk[kind].append(member)
            if risk["name"] != name:
                notes.append(f"{name!r} is taken to be the risk {risk['name']!r}")


def described(risks: list[Record]) -> list[str]:
    """The risks with their sizes, and a warning of those that tie nothing together."""
    sizes, single = [], []
    for risk in risks:
        counts = {kind: len(set(risk.get(f"{kind}s", []))) for kind in ("link", "node")}
        parts = [counted(count, kind) for kind, count in counts.items() if count]
        sizes.append(f"{risk.get('name')} ({' and '.join(parts) or 'empty'})")
        if sum(counts.values()) < 2:
            single.append(str(risk.get("name")))
    notes = [f"{counted(len(risks), 'risk')}: {listed(sizes, 12)}"] if risks else []
    if single:
        notes.append(f"risks with a single member, which may be misspelt: {listed(single)}")
    return notes
