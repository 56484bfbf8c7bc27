"""For each problem, a small workbook that solves, with a guide to its columns from the schema."""

import csv

from jaxnet.errors import InputError, suggestion
from jaxnet.formats.plain import Rows
from jaxnet.formats.tables import schema
from jaxnet.formats.tables.binding import whole_readings
from jaxnet.formats.tables.schema import Table

_TABLES = {table.name.capitalize(): table for table in schema.TABLES}
_NODES = "Name,Lon,Lat|Alby,7.0,51.0|Brin,8.1,51.6|Cove,9.0,50.9|Dale,8.0,50.3"
_DEMANDS = "From,To,Traffic (Gbit/s)|Alby,Cove,12|Brin,Dale,4|Cove,Dale,7|Dale,Alby,3"
_PRICES = "Name,Capacity (Gbit/s),Cost (EUR),Cost per km (EUR)|10G,10,4000,20|100G,100,19000,70"
_FIBRES = (
    "ID,From,To,Length (km),Duct|L1,Alby,Brin,120,|L2,Brin,Cove,115,|L3,Cove,Dale,110,"
    "|L4,Dale,Alby,125,Bridge|L5,Alby,Cove,160,Bridge"
)
_CIRCUITS = (
    "ID,From,To,Length (km),Capacity (Gbit/s),Metric,Status|L1,Alby,Brin,120,20,10,live"
    "|L2,Brin,Cove,115,20,10,live|L3,Cove,Dale,110,20,10,live|L4,Dale,Alby,125,20,10,live"
    "|L5,Alby,Cove,160,10,15,live"
)
_EXAMPLES = {
    "cfa": {
        "Nodes": _NODES,
        "Links": _FIBRES,
        "Demands": _DEMANDS,
        "Prices": _PRICES,
        "Parameters": "protection,link|max_utilisation,0.9",
    },
    "ringmesh": {
        "Nodes": _NODES,
        "Demands": "From,To,Traffic (STS-1)|Alby,Cove,12|Brin,Dale,4|Cove,Dale,7|Dale,Alby,3",
        "Prices": "Ring type,Capacity (STS-1),ADM cost (EUR)|OC-12,12,14000|OC-48,48,38000",
        "Parameters": "dcs_cost,260000",
    },
    "regenerator": {
        "Nodes": "Name,Lon,Lat,Site cost (EUR),Regen allowed|Alby,7.0,51.0,90000,yes"
        "|Brin,8.1,51.6,150000,yes|Cove,9.0,50.9,120000,yes|Dale,8.0,50.3,120000,yes",
        "Links": _FIBRES,
        "Parameters": "reach_km,240",
    },
    "mpls": {
        "Nodes": _NODES,
        "Links": _CIRCUITS,
        "Demands": "From,To,Class,Traffic (Gbit/s)|Alby,Cove,Internet,12|Brin,Dale,Voice,1"
        "|Cove,Dale,Internet,7|Dale,Alby,Voice,0.5",
        "Classes": "Class,Max latency (ms),Max LSP size (Gbit/s)|Voice,2,|Internet,,8",
    },
    "access": {
        "Nodes": "Name,Subscribers|Alby,0|Brin,140|Cove,90|Dale,60",
        "Links": "From,To,Length (m)|Alby,Brin,900|Brin,Cove,400|Alby,Dale,1200",
        "Levels": "Level,Name,Capacity (Gbit/s),Ports,Cost (EUR),Cable cost per km (EUR)"
        "|1,Access,1,48,2900,150|2,Aggregation,10,24,11000,1400",
        "Services": "Name,Kind,Rate (Mbit/s),Erlangs per subscriber,Limit"
        "|Voice,stream,0.1,0.08,0.005|Internet,elastic,50,0.06,1.1",
        "Parameters": "root,Alby",
    },
    "igp": {
        "Nodes": _NODES,
        "Links": _CIRCUITS,
        "Demands": _DEMANDS,
        "Prices": _PRICES,
        "Parameters": "protection,link|max_utilisation,0.8",
    },
    "wavelength": {
        "Nodes": "Name,Lon,Lat,Site cost (EUR)|Alby,7.0,51.0,90000|Brin,8.1,51.6,150000"
        "|Cove,9.0,50.9,120000|Dale,8.0,50.3,120000",
        "Links": "ID,From,To,Length (km),Free channels,Reserved channels|L1,Alby,Brin,420,40,0 to 3"
        "|L2,Brin,Cove,415,40,|L3,Cove,Dale,410,64,|L4,Dale,Alby,425,64,|L5,Alby,Cove,660,40,",
        "Demands": "ID,From,To,Wavelengths,Line rate,Protection|W1,Alby,Cove,3,400G,1+1"
        "|W2,Brin,Dale,2,100G,1+1|W3,Cove,Dale,1,400G,none",
        "Transponders": "Line rate,Reach (km),Regen cost (EUR)|100G,1500,14000|400G,700,30000",
        "Parameters": "max_slots,96",
    },
}
"""The sheets, each as lines of CSV that are parted by bars."""


def _rows(text: str) -> Rows:
    def cell(written: str) -> float | str | None:
        return float(written) if written.replace(".", "").isdecimal() else written or None

    titles, *lines = csv.reader(text.split("|"))
    return [dict(zip(titles, map(cell, line))) for line in lines]


def _guide(name: str, table: Table, titles: list[str], problem: str) -> Rows:
    """The sheet's columns, and then those that may be added."""
    shown = {whole_readings(title, table)[0].field.name: title for title in titles}
    further = (x.name for x in table.fields if x.meaning and problem in x.used_by)
    return [
        {
            "Column": f"{name}: {shown[key]}" if key in shown else f"{name}, optional: {key}",
            "What it holds": table.field(key).meaning,
            "Written as": table.field(key).kind.name,
        }
        for key in dict.fromkeys([*shown, *further])
    ]


def sheets_for(problem: str) -> dict[str, Rows]:
    if problem not in _EXAMPLES:
        raise InputError(f"there is no template {problem!r}; {suggestion(problem, _EXAMPLES)}")
    texts = dict(_EXAMPLES[problem])
    lines = ["Parameter,Value", f"problem,{problem}", texts.get("Parameters")]
    texts["Parameters"] = "|".join(filter(None, lines))
    sheets = {name: _rows(text) for name, text in texts.items()}
    guides = (_guide(name, _TABLES[name], list(rows[0]), problem) for name, rows in sheets.items())
    return {"Guide": [row for guide in guides for row in guide]} | sheets
