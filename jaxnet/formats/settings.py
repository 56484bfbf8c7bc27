"""Settings that say how to read a file, and that supply what it lacks."""

from typing import Literal

from jaxnet.instance import Amount, Count, Positive, StrictRecord

KM_PER = {"km": 1.0, "m": 1e-3, "mi": 1.609344}
MBITS_PER = {"bit/s": 1e-6, "kbit/s": 1e-3, "Mbit/s": 1.0, "Gbit/s": 1e3, "Tbit/s": 1e6}


class ReadSettings(StrictRecord):
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    length_unit: Literal["km", "m", "mi"] | None = None
    traffic_unit: Literal["bit/s", "kbit/s", "Mbit/s", "Gbit/s", "Tbit/s"] | None = None
    km_per_pixel: Positive | None = None
    default_length_km: Amount | None = None
    default_capacity: Positive | None = None
    default_subscribers: Count | None = None
    traffic: Literal["gravity", "uniform"] | None = None
    total_traffic: Positive | None = None
    directed: bool | None = None
