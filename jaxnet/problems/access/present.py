"""An access design in a planner's terms."""

from typing import Any

from jaxnet.problems.access.model import AccessDesign, AccessModel
from jaxnet.problems.model import Design
from jaxnet.wording import amount


def details(model: AccessModel, design: Design) -> dict[str, Any]:
    parsed = AccessDesign.model_validate(design)
    levels = [
        {
            "name": level.name,
            "switches": sum(x.level == at for x in parsed.switches),
            "cable_km": km,
            "channels": channels,
        }
        for at, (level, km, channels) in enumerate(
            zip(model.levels, model.cable_km(parsed.switches).tolist(), parsed.channels)
        )
    ]
    services = [
        {"name": service.name, "kind": service.kind, "worst": worst, "limit": service.limit}
        for service, worst in zip(model.services, model.worst_quality(parsed))
    ]
    return {"levels": levels, "services": services}


def summary(details: dict[str, Any]) -> list[str]:
    lines = [
        f"{x['name']}: {x['switches']} switch{'es' * (x['switches'] != 1)}, "
        f"{amount(x['cable_km'])} km of cable, "
        f"channels {' + '.join(map(str, x['channels']))}"
        for x in details["levels"]
    ]
    for service in details["services"]:
        figure = "blocking" if service["kind"] == "stream" else "delay factor"
        worst = "no load" if service["worst"] is None else f"worst {figure} {service['worst']:.4g}"
        lines.append(f"{service['name']}: {worst}, limit {service['limit']:g}")
    return lines
