"""What a column or attribute holds, and in which unit, from its name as people write it."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from jaxnet.formats.units import Measure, Unit, split_off, unit_of

_NAMES = {
    "source": "source src from origin nodea sitea aend anode asite node1 ingress fromnode fromsite "
    "sourcenode sourcesite sidea aside enda srcnode srcsite originnode originsite "
    "alocation locationa routera devicea sourcerouter srcrouter / a u / start",
    "target": "target dest destination dst to nodeb nodez siteb sitez bend zend bnode znode bsite "
    "zsite node2 egress tonode tosite targetnode destinationnode sideb sidez bside zside "
    "endb endz dstnode dstsite destnode destsite targetsite destinationsite blocation "
    "zlocation locationb locationz routerb routerz deviceb devicez dstrouter "
    "destinationrouter / b z v / end",
    "name": "name node nodename sitename / label city site pop / location",
    "id": "id nodeid siteid linkid demandid circuitid cktid serviceid spanid cableid / code "
    "linkname circuitname",
    "lon": "lon lng longitude / long",
    "lat": "lat latitude",
    "x": "x",
    "y": "y",
    "length_km": "length distance fiberlength fibrelength linklength routelength spanlength "
    "cablelength / len dist / span",
    "capacity": "capacity linkcapacity linkspeedraw / cap speed linkspeed",
    "value": "value demand traffic offeredtraffic / volume amount flow load",
    "bandwidth": "/ bandwidth bw pathbandwidth bitrate datarate / rate",
    "weight": "weight igpmetric ospfcost ospfmetric isismetric igpcost / metric temetric",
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
    "installed_line_capacity": "installedlinecapacity installedcapacity existingcapacity "
    "/ currentcapacity",
    "risks": "risks sharedrisklinkgroup sharedrisklinkgroups",
    "quantity": "qty quantity",
    "max_utilisation": "maxutilisation maxutilization",
    "max_failure_utilisation": "maxfailureutilisation maxfailureutilization",
    "time": "timestamp time datetime date hour period interval slot timeslot epoch year month "
    "quarter day scenario busyhour",
    "links": "links link linkids",
    "nodes": "nodes sites",
}
"""Each field's names. The slashes part them into ranks, the most specific first."""
_AS_SPELT = (
    *("site_cost", "max_path_flow", "routing_cost", "setup_cost", "capacity_cost", "modules"),
    *("line_types", "switch_costs", "max_switches", "length_unknown", "installed_line"),
    *("change_cost", "max_lsps", "current_flows"),
    *("igp_weight", "circuits", "values", "current_waypoints"),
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
    "nodes": "name lon lat x y subscribers population site site_cost switch_costs max_switches "
    "risks",
    "links": "id length_km capacity weight routing_cost setup_cost capacity_cost modules "
    "line_types length_unknown installed_line installed_line_capacity risks quantity igp_weight "
    "circuits max_utilisation max_failure_utilisation",
    "demands": "id value class max_delay_us max_path_flow max_hops max_km max_latency avoid_links "
    "avoid_nodes allowed_routes current_routes current_flows change_cost protected max_lsps "
    "time values current_waypoints",
    "risks": "name risks links nodes",
}
_BANDWIDTH_MEANS = {"links": "capacity", "demands": "value"}
_GLUED_UNIT = re.compile(r"(.+?)(km|miles|ft|feet|ms|us|[kmgt]bps|[kmgt]bits?|[kmgt])")
_RISK = re.compile(
    r"(primary|secondary|other|shared)?(srlg|srg|risk|riskgroup|duct|conduit|trench)s?"
    r"(id|name|ref|no|number)?s?(\d{1,2}|[a-d])?"
)
_ROUND_TRIP = re.compile(r"\b(rtt|rtd|round[ -]?trip( time)?|two[ -]way)\b", re.IGNORECASE)
_ONE_WAY = re.compile(r"\bone[ -]?way\b", re.IGNORECASE)
_WIDTH = re.compile(r"\b(mm|cm|inch(es)?)\b", re.IGNORECASE)
LIMITS = {"max_hops", "max_km", "max_latency", "max_delay_us", "max_path_flow", "max_lsps"}
LIMITS |= {"avoid_links", "avoid_nodes", "allowed_routes"}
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
    is_round_trip: bool = False


def _looked_up(name: str, unit: Unit | None) -> tuple[str | None, int, str]:
    """The field and the rank of a bare name, and any unit that is glued to its end."""
    if name in _BY_NAME:
        return _BY_NAME[name][0], _BY_NAME[name][1], ""
    if _RISK.fullmatch(name):
        return "risks", 0, ""
    if unit and unit.measure == "length" and name in ("", "max", "maximum"):
        return ("max_km", 0, "") if name else ("length_km", 1, "")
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
    if _ROUND_TRIP.search(spaced):
        plain = re.sub(r"\(\W*\)|[, ]+(?=\))|(?<=\()[, ]+", "", _ROUND_TRIP.sub("", spaced))
        plain = re.sub(r"(?i)delay|latency|limit", "", plain)
        return heading(re.sub(r"(?i)^\s*(max(?:imum)?)?", r"\1 latency ", plain))._replace(
            is_round_trip=True
        )
    spaced = re.sub(r"\(\W*\)|[, ]+(?=\))", "", _ONE_WAY.sub("", spaced))
    rest, written, unit = split_off(spaced)
    name = re.sub(r"[(\[].*|\bin\b|\bdeg(rees)?\b|[\W_]", "", rest.lower())
    if units_of := re.fullmatch(r"(?:unitof(?!measure))?(.*?)(?:units?|uom|unitofmeasure)", name):
        owner = _BY_NAME.get(units_of[1], (None, 0))[0]
        if owner in MEASURES or not units_of[1]:
            return Heading(owner, names_units=True)
    field, rank, glued = _looked_up(name, unit)
    if field == "risks" and (unit or _WIDTH.search(spaced)):  # a duct's size or length
        return Heading(None)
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
