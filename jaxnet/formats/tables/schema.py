"""Every table and field, declared once. The reader, the template and the manual come from here.

A field's `headings` are forms, parted by commas. A heading has a form if it has all of the form's
words, in any order; `|` parts alternatives, and `*` allows a plural. Any other word of the heading
must be one that the field, its kind or its table takes. Forms after a slash are vague: they count
only if the cells fit, and yield to any other.
"""

from typing import NamedTuple

from jaxnet.formats.doubts import BUILT_IN
from jaxnet.formats.tables import kinds
from jaxnet.formats.tables.kinds import Kind


class Field(NamedTuple):
    name: str
    kind: Kind
    headings: str
    meaning: str = ""
    """With none, it is left out of the manual: only saved instances have it."""
    used_by: tuple[str, ...] = BUILT_IN
    takes: str = ""
    """Words that do not change what it means."""


class Table(NamedTuple):
    name: str
    names: str
    """Words of a sheet's name that speak for it."""
    needs: str
    """The fields by which it is known; `|` parts alternatives."""
    fields: tuple[Field, ...]
    takes: str = ""
    used_by: tuple[str, ...] = BUILT_IN

    def field(self, name: str) -> Field:
        return next(field for field in self.fields if field.name == name)


# The tables are laid out by hand, a field to a line or two.
# fmt: off
_CFA, _MPLS, _IGP, _RINGS, _ACCESS = ("cfa",), ("mpls",), ("igp",), ("ringmesh",), ("access",)
_OPTICAL = ("wavelength",)
_SITES = ("regenerator", *_OPTICAL)
_ROUTED, _SIZED, _LOADED = _CFA + _MPLS, _CFA + _IGP, _CFA + _MPLS + _IGP
_MEASURED = _ROUTED + _SITES + _ACCESS + _RINGS
_FAILING = _LOADED + _SITES

_PLACE = "node|site|office|router|device|location|city|town|pop|clli|host|hostname|station|switch"
_END = f"{_PLACE}|end|side|endpoint|point"
_OF_AN_END = f"{_END} name id code number"
_BOTH_WAYS = "<forward> <back>"
_RISK = "srlg*|srg*|risk*|duct*|conduit*|trench"
_SPEED = "speed|rate|bitrate"
_MANY = "circuits|members|copies|instances|wavelengths|lambdas|waves|units|lightpaths"
_COUNTED = "link*|circuit*|member*|line*|wavelength*|lambda*|channel*|lsp*|tunnel*|service*|trunk*"
COST_PARTS = (
    "setup installation install connection activation port ports transponder transponders router "
    "equipment hardware card cards optics licence software maintenance support lease rental power "
    "chassis interface engineering labour colocation"
)
"""Costs that differ in these are added up. Any others are alternatives."""
_OF_A_PRICE = "fixed unit list net gross quoted discounted purchase each base total <year>"
TIMES_OF_DAY = (
    "<clock> day daytime night nighttime morning noon midday afternoon evening weekday weekend"
)

SOURCE = Field(
    "source", kinds.NODE,
    f"source|src|from|origin|originating|ingress|head|headend, a|1|start|near {_END}"
    f" / a|u|start|local|parent|upstream, {_PLACE}",
    "one end, or where it begins", takes=_OF_AN_END,
)
TARGET = Field(
    "target", kinds.NODE,
    "target|dest|destination|dst|to|egress|tail|tailend|terminating|sink,"
    f" b|z|2|far {_END}, end {_PLACE} / b|z|v|end|remote|neighbour|neighbor|peer|child|downstream",
    "the other end", takes=_OF_AN_END,
)
ID = Field(
    "id", kinds.TEXT,
    "id|identifier / code|ref|reference|name|number|link|circuit|span|tunnel|lsp|service|demand",
    "your own name for it",
)
STATUS = Field(
    "status", kinds.STATUS, "status|active|enabled|live|lifecycle / state|operational",
    "whether it is in service; if it is not, the row is left out",
    takes="admin administrative oper operational",
)
RETIRED = Field(
    "retired", kinds.YES_OR_NO,
    "decommissioned|retired|disabled|inactive|ceased|cancelled|canceled|discontinued|obsolete"
    "|shutdown, out service / down",
    "whether it is out of service",
)
QUANTITY = Field(
    "quantity", kinds.COUNT, f"qty|quantity|count|{_MANY}, parallel {_COUNTED}, lag|bundle size",
    "how many circuits the row stands for",
    _LOADED + _RINGS + _OPTICAL, f"{_COUNTED} parallel lag bundle",
)
RISKS = Field(
    "risks", kinds.RISK_NAMES, _RISK, "the ducts or groups that it fails with", _FAILING,
    "shared link group groups primary secondary other id ids name names ref number "
    "1 2 3 4 5 6 7 8 9 a b c d",
)

_LIMITS = (
    Field("max_hops", kinds.COUNT, "max hop*", "the most links of a path", takes="count"),
    Field("max_km", kinds.MOST_LENGTH, "max length|distance|reach|<length>", "the longest path"),
    Field("max_latency", kinds.LATENCY, "max|budget|sla latency, max <round-trip>",
          "the most latency, at 200 km a millisecond", takes="delay max propagation"),
    Field("max_delay_us", kinds.QUEUEING, "max delay", "the most queueing on an LSP",
          takes="queueing"),
    Field("max_path_flow", kinds.RATE, "max path|lsp flow|size|bandwidth", "the largest LSP"),
    Field("max_lsps", kinds.COUNT, "max lsps|paths", "the most LSPs", takes="count"),
    Field("avoid_links", kinds.LINKS, "avoid|exclude|excluded|forbidden link*|span*|circuit*",
          "links that no path may use", takes="to"),
    Field("avoid_nodes", kinds.NODES,
          "avoid|exclude|excluded|forbidden node*|site*|router*, avoid|exclude, not via",
          "nodes that no path may visit", takes="to"),
    Field("allowed_routes", kinds.ROUTES, "allowed|pinned|fixed|explicit route*|path*",
          "the only paths that it may take"),
    Field("protected", kinds.PROTECTED, "protected|protection|protect", "whether it needs a backup",
          takes="type required scheme"),
)
_CLASS = Field("class", kinds.TEXT, "class|cos|qos", "its class of service", takes="traffic name")
_WIDTH = Field(
    "width", kinds.COUNT, "width", "the adjacent slots of a lightpath", _OPTICAL, "slot slots"
)
_PRODUCT = Field(
    "name", kinds.TEXT,
    "name|product|model / type|item|circuit|line|ring|service|module|card|switch|description",
    "what it is called", takes="type",
)
_SIZE = f"capacity|bandwidth|size|{_SPEED} / <rate>"

NODES = Table(
    "nodes", r"\w*node\w*|sites?|cities|pops|routers|offices|locations|devices|exchanges",
    "name|id",
    (
        Field("site", kinds.SITE, "/ site|regen, status|site status|site", "whether a site may be"
              " chosen here", _SITES + _ACCESS + _RINGS, "regen"),
        Field("name", kinds.NAME, f"name|{_PLACE}|exchange / label", "what other tables call it",
              takes="name"),
        Field("id", kinds.NAME, "id|identifier / code|number|index",
              "a code that other tables may use"),
        Field("lon", kinds.DEGREES, "lon|lng|longitude / long", "its longitude; east is positive"),
        Field("lat", kinds.DEGREES, "lat|latitude", "its latitude; north is positive"),
        Field("x", kinds.POSITION, "x", "its position in a drawing", takes="coord coordinate pos"),
        Field("y", kinds.POSITION, "y", "its height in a drawing", takes="coord coordinate pos"),
        Field("subscribers", kinds.COUNT, "subscribers|subs / users|customers|lines",
              "how many live here", _ACCESS, "count total <year>"),
        Field("population", kinds.NUMBER, "population",
              "its share of `traffic=gravity`", takes="<year>"),
        Field("site_cost", kinds.MONEY, "site|regen cost", "the price of making it a site",
              _SITES + _ACCESS + _RINGS, "setup build"),
        Field("site_allowed", kinds.YES_OR_NO, "site allowed|permitted", "whether it may be a site",
              _SITES + _ACCESS + _RINGS),
        Field("regen_allowed", kinds.YES_OR_NO, "regen allowed|permitted|possible|capable|can",
              "whether it may regenerate", _SITES, "host"),
        Field("regen_installed", kinds.YES_OR_NO, "regen existing|installed|has",
              "whether it regenerates already", _SITES),
        Field("dcs_installed", kinds.YES_OR_NO, "dcs existing|installed|has",
              "whether it has a DCS already", _RINGS),
        Field("standby", kinds.NODE, "standby, backup|redundant|mate|failover router|node",
              "the node that takes its demands while it is down", _IGP, "router node"),
        Field("sent", kinds.RATE, "sent", "the measured total of the demands from it", _IGP,
              "traffic total measured"),
        Field("received", kinds.RATE, "received", "the same of those to it", _IGP,
              "traffic total measured"),
        Field("max_switches", kinds.COUNT_OR_LIST, "max switches",
              "the most switches of a level", _ACCESS),
        Field("installed_switches", kinds.JSON, "installed|existing switches",
              'those that stand here, such as [{"level": 0, "size": 1}]', _ACCESS),
        Field("switch_costs", kinds.JSON, "switch cost", used_by=_ACCESS),
        STATUS, RETIRED, RISKS,
    ),
    "node site router office",
)
LINKS = Table(
    "links", r"links?|edges?|arcs|adjacency|adjacencies|spans|ducts|trunks|fib(re|er)s|cables",
    "source target",
    (
        SOURCE, TARGET, ID,
        Field("length_km", kinds.LENGTH, "length|distance|len|dist, <length>", "its length",
              _MEASURED, f"total route optical physical {_BOTH_WAYS}"),
        Field("capacity", kinds.RATE, "capacity / cap", "what it carries each way", _LOADED,
              f"total bundle aggregate current <year> {_BOTH_WAYS}"),
        Field("speed", kinds.RATE, f"bandwidth|bw|{_SPEED} / <rate>",
              "that of each circuit, if there is a quantity", _LOADED,
              f"count member port line bit data interface {_BOTH_WAYS}"),
        Field("installed_line_capacity", kinds.RATE, "installed|existing capacity|bandwidth|<rate>",
              "for cfa, the line in the ground", _LOADED, "line"),
        Field("weight", kinds.NUMBER, "weight|metric, igp|ospf|isis|routing cost / igp|ospf|isis",
              "its IGP weight; for mpls, its cost", _MPLS + _IGP,
              f"igp ospf isis admin level l 1 2 {_BOTH_WAYS}"),
        Field("te_metric", kinds.NUMBER, "te metric|cost|weight",
              "its cost for mpls, in place of the weight",
              _MPLS, _BOTH_WAYS),
        Field("setup_cost", kinds.MONEY, "setup|build|opening|installation cost",
              "paid once if anything is added", _SIZED),
        Field("max_utilisation", kinds.SHARE, "max utilisation|fill|load|occupancy",
              "its ceiling with nothing down", takes="normal allowed"),
        Field("max_failure_utilisation", kinds.SHARE, "max failure utilisation|fill|load",
              "its ceiling in a failure", takes="on under after allowed"),
        Field("spare_fibres", kinds.COUNT, "spare|free|available|dark fibres",
              "the fibres that rings or cables may take", _RINGS + _ACCESS),
        Field("free_slots", kinds.COUNT, "spare|free|available channels|slots|wavelengths",
              "how many slots lightpaths may take", _OPTICAL),
        Field("reserved_slots", kinds.SLOTS, "reserved|occupied channels|slots|wavelengths",
              "those that are taken already, counted from 0", _OPTICAL),
        Field("load", kinds.RATE, "/ load|traffic|counter", "its measured traffic", _IGP,
              f"measured peak busy hour {_BOTH_WAYS}"),
        Field("circuits", kinds.JSON, "/ circuits", used_by=_SIZED),
        Field("line_types", kinds.JSON, "/ line types", used_by=_CFA),
        Field("modules", kinds.JSON, "/ modules", used_by=_CFA),
        Field("installed_line", kinds.COUNT, "/ installed line", used_by=_CFA),
        Field("capacity_cost", kinds.MONEY, "capacity cost", used_by=_CFA),
        QUANTITY, STATUS, RETIRED, RISKS,
    ),
    "link edge circuit ckt span cable fibre",
)
DEMANDS = Table(
    "demands", r"\w*demands?|\w*traffic\w*|services?|requests?|flows|lsps|tunnels|tm",
    "source target",
    (
        SOURCE, TARGET,
        Field("value", kinds.TRAFFIC, "value|traffic / demand|volume|amount|flow|load|size|<data>",
              "its traffic", takes="offered total required requested forecast peak busy hour "
              f"<year> {_BOTH_WAYS}"),
        Field("speed", kinds.TRAFFIC, f"bandwidth|bw|capacity|{_SPEED} / <rate>",
              "that of each circuit, if there is a quantity",
              takes=f"count line bit data required requested reserved peak <year> {_BOTH_WAYS}"),
        ID, _CLASS, _WIDTH,
        Field("time", kinds.TEXT,
              "scenario|snapshot|timestamp|time|datetime|hour|period|interval|timeslot|epoch"
              " / date|year|month|quarter|week|day|slot|case|window, start|end time|date",
              "the scenario that the row is in", takes="busy name sample day stamp utc"),
        *_LIMITS,
        Field("current_routes", kinds.ROUTES, "current|existing|today route*|path*",
              "the paths that carry it today", _ROUTED),
        Field("current_waypoints", kinds.NODES, "waypoint*, segment list / segments|via",
              "the nodes that it is steered through today", _IGP, "current existing sr"),
        Field("change_cost", kinds.MONEY, "change|move|rerouting cost",
              "the price of moving it", _ROUTED),
        Field("values", kinds.JSON, "/ values"),
        Field("current_flows", kinds.JSON, "/ current flows", used_by=_MPLS),
        QUANTITY, STATUS, RETIRED,
    ),
    "demand service circuit tunnel lsp path route order",
)
LIMITS = Table(
    "limits", r"limits?|slas?|constraints?", "source target", (SOURCE, TARGET, *_LIMITS),
    "path route",
)
CLASSES = Table(
    "classes", r"class(es)?|cos|qos", "class",
    (_CLASS._replace(headings="class|cos|qos / name"), *_LIMITS[:6], _LIMITS[-1]),
    "service path route",
)
RISK_GROUPS = Table(
    "risks", r"risks?|srlgs?|srgs?", "risks|name|id",
    (
        SOURCE._replace(headings=SOURCE.headings.rpartition(",")[0]), TARGET,
        Field("links", kinds.LINKS, "link*|circuit*|span*|member*", "the links that fail",
              takes="id ids affected link links"),
        Field("nodes", kinds.NODES, "node*|site*|router*", "the nodes that fail", takes="name"),
        RISKS._replace(meaning="the risk's name"), Field("name", kinds.TEXT, "name|group"),
        Field("id", kinds.TEXT, "id"),
    ),
    used_by=_FAILING,
)
PRICES = Table(
    "prices", r"prices?|pricing|costs?|catalog(ue)?|products|offers?|tariffs?|rings|adms?",
    "capacity cost|cost_per_km",
    (
        _PRODUCT,
        Field("capacity", kinds.RATE, _SIZE, "its size, unless its name says it", takes="bit port"),
        Field("cost", kinds.MONEY, "cost|<money> / setup|installation|rental|lease|<period>",
              "its price; for a ring, that of an ADM, and `port cost` is that of a port on a DCS",
              takes=f"{_OF_A_PRICE} {COST_PARTS} adm"),
        Field("cost_per_km", kinds.MONEY_PER_LENGTH, "<per-length>", "its price by length",
              takes=f"cost distance fibre {_OF_A_PRICE} {COST_PARTS}"),
        Field("cost_per_unit", kinds.MONEY_PER_RATE, "<per-rate>, cost per unit",
              "a line's charge for traffic", takes=f"cost traffic usage {_OF_A_PRICE}"),
        Field("count", kinds.COUNT, "count|qty|quantity|available, max rings",
              "how many rings may be built", takes="max rings"),
        Field("max_nodes", kinds.COUNT, "max nodes|adms", "the most ADMs on a ring", takes="per"),
        Field("port_cost", kinds.MONEY, "dcs port cost"),
        STATUS, RETIRED,
    ),
    "circuit line ring product wave wavelength service",
    _SIZED,
)
LEVELS = Table(
    "levels", r"switch(es)?|levels", "ports capacity|cost",
    (
        Field("level", kinds.COUNT, "level|tier|layer",
              "its rank, from the subscribers up; rows of one level are its sizes"),
        _PRODUCT,
        Field("capacity", kinds.BANDWIDTH, _SIZE, "what it can carry", takes="uplink switching"),
        Field("ports", kinds.COUNT, "ports, port count",
              "for cables from below", takes="count max"),
        Field("cost", kinds.MONEY, "cost|<money>", "its price", takes=_OF_A_PRICE),
        Field("cable_cost_per_km", kinds.MONEY_PER_LENGTH, "<per-length>",
              "the price of each cable from below", takes="cable fibre cost"),
        Field("max_per_node", kinds.COUNT, "max per node|site", "the most at one node"),
        Field("max_km", kinds.MOST_LENGTH, "max length|distance|<length>, reach",
              "the longest cable from below", takes="cable max"),
        STATUS, RETIRED,
    ),
    "switch switches", _ACCESS,
)
SERVICES = Table(
    "services", r"services?", "erlangs",
    (
        Field("kind", kinds.choice({"stream": "stream, streaming", "elastic": "elastic"}),
              "kind / type|class", "whether calls are blocked, or wait", takes="traffic"),
        _PRODUCT,
        Field("rate", kinds.BANDWIDTH, _SIZE, "the rate of one call", takes="bit per call channel"),
        Field("erlangs", kinds.NUMBER, "erlang*|erl", "the load of each subscriber",
              takes="per subscriber user traffic load offered"),
        Field("limit", kinds.SHARE, "max|gos", "the most blocking, or the greatest delay factor",
              takes="qos quality blocking"),
    ),
    "service", _ACCESS,
)
TRANSPONDERS = Table(
    "transponders", r"transponders?|transceivers?", "reach_km",
    (
        _PRODUCT,
        Field("capacity", kinds.RATE, _SIZE, "its line rate", takes="line bit"),
        Field("reach_km", kinds.LENGTH, "reach", "the longest stretch", takes="max optical"),
        Field("regenerator_cost", kinds.MONEY, "regen cost",
              "the price of one regeneration", takes="card"),
        _WIDTH,
    ),
    "transponder", _OPTICAL,
)
PARAMETERS = Table(
    "parameters", r"parameters?|params|settings?|options|config", "parameter value",
    (
        Field("parameter", kinds.NAME, "parameter|param|setting / key|name|option",
              "a parameter or a reading setting, as `--set` names it", takes="name"),
        Field("value", kinds.NODE._replace(name="as for `--set`"), "value", "its value"),
    ),
)
MEASURED_PARAMETERS = PARAMETERS._replace(
    fields=(
        Field("dcs_cost", kinds.MONEY, "dcs cost"),
        Field("change_cost", kinds.MONEY, "change cost"),
        Field("fibre_cost_per_km", kinds.MONEY_PER_LENGTH, "fibre <per-length>", takes="cost"),
        Field("max_ring_km", kinds.MOST_LENGTH, "max ring length|<length>"),
        Field("regenerator_cost", kinds.MONEY, "regen cost"),
        Field("slot_cost", kinds.MONEY, "slot cost"),
        Field("lightpath_capacity", kinds.RATE, "lightpath capacity"),
        Field("mesh_capacity", kinds.RATE, "mesh capacity"),
        Field("reach_km", kinds.LENGTH, "reach", takes="max optical"),
        LINKS.field("max_utilisation"), LINKS.field("max_failure_utilisation"), *_LIMITS[:3],
    )
)
"""Those whose names and values may have units, like a column's."""

RING_TYPES = PRICES._replace(used_by=_RINGS)
UNUSED_PRICES = PRICES._replace(used_by=())
"""As in an audit, which buys nothing."""
CATALOGUES = (PRICES, RING_TYPES, UNUSED_PRICES, LEVELS, SERVICES, TRANSPONDERS)
TABLES = (
    PARAMETERS, SERVICES, LEVELS, TRANSPONDERS, PRICES, CLASSES,
    RISK_GROUPS, LINKS, DEMANDS, LIMITS, NODES,
)
"""In the order in which a sheet is tried."""
FIELD_NAMES = {field.name for table in (NODES, LINKS, DEMANDS, PRICES) for field in table.fields}
FIELD_NAMES |= {"igp_weight", "routing_cost", "length_unknown", "length_back_km", "links", "nodes"}
FIELD_NAMES |= {"reverse_load", "line_rate"}
FIELD_NAMES -= {"cost", "count", "retired"}
"""All that a model may read. Any other field of a node, link or demand is the user's own."""

BINDING_WORDS = (
    "max min allowed permitted forbidden prohibited banned avoid exclude excluded must required "
    "mandatory only never reach diverse diversity disjoint restricted headroom qty quantity count "
    "multiplier factor"
)
"""A heading with one of these states a limit, a permission or a number of things."""
OTHER_THINGS = (
    "comment comments note notes remark remarks description owner vendor supplier provider type "
    "id ref code number centre date year <year> built age priority level rank score source system "
    "loss attenuation db osnr gain used utilisation <share> measured growth error vlan asn port "
    "ports interface mtu fibres cores pairs amplifier amplifiers amp amps ila ilas spans splice "
    "splices street homes diameter depth mm width colour color mtbf mttr availability index key"
)
"""A column with one of these is about something that no model needs."""

VOCABULARY = frozenset(
    word + plural
    for table in (*TABLES, MEASURED_PARAMETERS)
    for field in table.fields
    for form in f"{field.headings} {field.takes} {table.takes} {BINDING_WORDS}".translate(
        str.maketrans(",/|", "   ")
    ).split()
    for word, plural in ((form.rstrip("*"), ""), (form.rstrip("*"), "s" * form.endswith("*")))
)
# fmt: on
