"""What a column or attribute holds, and in which unit, from its name as people write it."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from jaxnet.formats.units import Measure, Unit, split_off, unit_of

_NAMES = {
    "source": "source src from origin nodea sitea aend anode asite node1 ingress fromnode fromsite "
    "sourcenode sourcesite / a u / start",
    "target": "target dest destination dst to nodeb nodez siteb sitez bend zend bnode znode bsite "
    "zsite node2 egress tonode tosite targetnode destinationnode / b z v / end",
    "name": "name node nodename sitename / label city site pop / location",
    "id": "id nodeid siteid linkid demandid / code",
    "lon": "lon lng longitude / long",
    "lat": "lat latitude",
    "x": "x",
    "y": "y",
    "length_km": "length distance fiberlength fibrelength linklength routelength spanlength "
    "cablelength / len dist / span",
    "capacity": "capacity linkcapacity linkspeedraw / cap speed linkspeed",
    "value": "value demand traffic offeredtraffic / volume amount flow load",
    "bandwidth": "/ bandwidth bw pathbandwidth bitrate datarate / rate",
    "weight": "weight / metric",
    "subscribers": "subscribers / users customers",
    "population": "population",
    "site": "sitestatus regenerator",
    "class": "class serviceclass cos",
    "max_delay_us": "maxdelay",
    "max_hops": "maxhops hoplimit maxhopcount maximumhops / hops",
    "max_km": "maxkm maxlength maxdistance maximumlength maximumdistance lengthlimit maxpathlength",
    "max_latency": "maxlatency maximumlatency latencylimit / latency",
    "avoid_links": "avoidlinks avoidlink excludelinks excludedlinks",
    "avoid_nodes": "avoidnodes avoidnode avoidsites excludenodes excludednodes / avoid exclude",
    "allowed_routes": "allowedroutes allowedroute allowedpaths allowedpath pinnedroute fixedroute",
    "current_routes": "currentroutes currentroute currentpaths currentpath existingroute",
    "protected": "protected",
    "installed_line_capacity": "installedlinecapacity installedcapacity",
    "risks": "srlg srlgs srg srgs risk risks riskgroup riskgroups sharedrisk sharedriskgroup "
    "srlgid srlgids duct ducts ductid conduit conduits",
    "links": "links link linkids",
    "nodes": "nodes sites",
}
"""Each field's names. The slashes part them into ranks, the most specific first."""
_AS_SPELT = (
    *("site_cost", "max_path_flow", "routing_cost", "setup_cost", "capacity_cost", "modules"),
    *("line_types", "switch_costs", "max_switches", "length_unknown", "installed_line"),
    *("change_cost", "max_lsps", "current_flows"),
)
_BY_NAME = {field.replace("_", ""): (field, 0) for field in _AS_SPELT} | {
    name: (field, rank)
    for field, ranks in _NAMES.items()
    for rank, names in enumerate(ranks.split("/"))
    for name in names.split()
}
MEASURES: dict[str | None, Measure] = {
    "length_km": "length",
    "max_km": "length",
    "capacity": "rate",
    "installed_line_capacity": "rate",
    "value": "rate",
    "bandwidth": "rate",
    "max_path_flow": "rate",
    "max_latency": "time",
    "max_delay_us": "time",
}
_FIELDS = {
    "nodes": "name lon lat x y subscribers population site site_cost switch_costs max_switches",
    "links": "id length_km capacity weight routing_cost setup_cost capacity_cost modules "
    "line_types length_unknown installed_line installed_line_capacity risks",
    "demands": "id value class max_delay_us max_path_flow max_hops max_km max_latency avoid_links "
    "avoid_nodes allowed_routes current_routes current_flows change_cost protected max_lsps",
    "risks": "name risks links nodes",
}
_BANDWIDTH_MEANS = {"links": "capacity", "demands": "value"}
_GLUED_UNIT = re.compile(r"(.+?)(km|miles|ft|feet|ms|us|[kmgt]bps|[kmgt]bits?|[kmgt])")
_VAGUE = 3


class Heading(NamedTuple):
    field: str | None
    rank: int = 0
    """Of two columns for one field, the one of lower rank is used."""
    unit: Unit | None = None
    remark: str | None = None
    """What stands in brackets, if it is no unit."""
    names_units: bool = False
    """Whether the column holds the units of `field` or, with no field, those of a neighbour."""


def _looked_up(name: str, unit: Unit | None) -> tuple[str | None, int, str]:
    """The field and the rank of a bare name, and any unit that is glued to its end."""
    if name in _BY_NAME:
        return _BY_NAME[name][0], _BY_NAME[name][1], ""
    if unit and unit.measure == "length" and name in ("", "max", "maximum"):
        return "max_km" if name else "length_km", 1, ""
    if unit and unit.measure == "rate" and not name:
        return "bandwidth", 2, ""
    if (glued := _GLUED_UNIT.fullmatch(name)) and glued[1] in _BY_NAME:
        measure = MEASURES.get(_BY_NAME[glued[1]][0])
        if measure and unit_of(glued[2], measure):
            field, rank = _BY_NAME[glued[1]]
            return field, rank, glued[2]
    undated = _BY_NAME.get(re.sub(r"^20\d\d|20\d\d$", "", name), (None, 0))[0]
    return undated if undated in MEASURES else None, _VAGUE, ""


@lru_cache(maxsize=4096)
def heading(text: str) -> Heading:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", unicodedata.normalize("NFKC", text))
    rest, written, unit = split_off(spaced)
    name = re.sub(r"[(\[].*|\bin\b|\bdeg(rees)?\b|[\W_]", "", rest.lower())
    if units_of := re.fullmatch(r"(?:unitof(?!measure))?(.*?)(?:units?|uom|unitofmeasure)", name):
        owner = _BY_NAME.get(units_of[1], (None, 0))[0]
        if owner in MEASURES or not units_of[1]:
            return Heading(owner, names_units=True)
    field, rank, glued = _looked_up(name, unit)
    if (measure := MEASURES.get(field)) is None:
        return Heading(field, rank)
    bracketed = re.search(r"[(\[]\s*([^\s)\]][^)\]]*)", spaced)
    remark = bracketed[1].strip() if bracketed else None
    units = (unit_of(word, measure) for word in (remark, glued or written) if word)
    unit = next(filter(None, units), None)
    return Heading(field, rank, unit, None if unit else remark)


def field_of(table: str, field: str | None) -> str | None:
    """What a heading's field stands for in this table, if anything."""
    field = _BANDWIDTH_MEANS.get(table) if field == "bandwidth" else field
    return field if field in _FIELDS[table].split() else None
