"""Naming the fields that an instance has and its problem does not use."""

from jaxnet.instance import Instance
from jaxnet.problems.model import Model

_NOTE = "not used by"
_DESCRIPTIVE = {"id", "name", "label", "x", "y", "population", "length_unknown", "note", "comment"}
_USED_BY = {
    "cfa or mpls": "max_hops max_km avoid_links avoid_nodes allowed_routes current_routes "
    "change_cost",
    "cfa or igp": "scenarios circuits price_lists max_utilisation max_failure_utilisation",
    "cfa": "protected line_types installed_line installed_line_capacity modules setup_cost "
    "routing_cost",
    "mpls": "class max_delay_us max_path_flow max_lsps current_flows",
    "mpls or igp": "weight capacity",
    "igp": "igp_weight current_waypoints",
    "cfa, regenerator or igp": "risks",
    "regenerator": "site site_cost",
    "access": "subscribers switch_costs max_switches",
}
_TOP_LEVEL = ("risks", "scenarios", "price_lists")


def _present(instance: Instance) -> dict[str, str]:
    """Each further field that says something, with its table."""
    found = {name: "" for name in _TOP_LEVEL if instance.get(name)}
    for table in ("nodes", "links", "demands"):
        for record in getattr(instance, table):
            for name, value in (record.__pydantic_extra__ or {}).items():
                if value or (value is False and name == "protected"):
                    found[name] = table
    found.pop("values", None)  # they go with the scenarios
    return {name: table for name, table in found.items() if name not in _DESCRIPTIVE}


def notes_on(instance: Instance, model: Model) -> list[str]:
    """A note for each cure. A model that does not declare its fields gets none."""
    if (used := model.fields_in_use()) is None:
        return []
    by_cure: dict[str, list[str]] = {}
    for name, table in _present(instance).items():
        if name not in used:
            others = next((x for x, names in _USED_BY.items() if name in names.split()), "")
            is_elsewhere = others and str(instance.problem) not in others
            cure = model.WAKING.get(name) or (
                f"--problem {others} uses that" if is_elsewhere else ""
            )
            by_cure.setdefault(cure, []).append(f"the {table}' {name}" if table else name)
    return [
        f"{_NOTE} {instance.problem}: {', '.join(names)}" + (f"; {cure}" if cure else "")
        for cure, names in by_cure.items()
    ]


def noted(instance: Instance, model: Model) -> Instance:
    """With those notes, in place of any that were saved under other settings."""
    kept = [note for note in instance.assumptions if not note.startswith(_NOTE)]
    notes = kept + notes_on(instance, model)
    return instance if notes == instance.assumptions else instance.changed(assumptions=notes)
