"""Read any file of the product table into the plain layouts of echoes and heights."""

import math
import re
from typing import Any

import numpy as np
import xarray as xr

from altimetry.products.frames import Times, ellipsoid_axis_m, ellipsoid_shift_m, tai_to_utc
from altimetry.products.ionosphere import smooth_ionosphere
from altimetry.products.layouts import LAYOUTS, Echoes, ProductFormat, Rate
from altimetry.products.missions import RangeWindow, find_mission, mission_name
from altimetry.products.plain import described
from altimetry.products.positions import Coverage, on_earth
from altimetry.products.rules import Rule
from altimetry.products.variables import Variables
from bathycore.arrays import Bools, Floats
from bathycore.errors import InputError
from bathycore.geodesy.constants import LIGHT_SPEED_M_S
from bathycore.geodesy.region import Region

# A 1 Hz value serves high-rate records up to this far away in time.
_NEAR_S = 1.5
_AXIS_ATTRIBUTES = ("ellipsoid_axis", "semi_major_ellipsoid_axis", "ellipsoid_semi_major_axis")


_ALL = slice(None)


def find_product(variables: Variables) -> "Product | None":
    """The agency product in a netCDF file, or None if the file is of no layout in the table."""
    if variables.present("waveform|ssh"):
        return None
    for layout in LAYOUTS:
        if variables.present(layout.marker) and not variables.present(layout.lacks):
            return Product(variables, layout)
    return None


class Product:
    """An open agency file and the layout that describes it.

    Corrections and flags are always worked out for the whole file, which is at most an orbit, so
    a record's height does not depend on which others are asked for.
    """

    def __init__(self, variables: Variables, layout: ProductFormat) -> None:
        self.path, self.layout = variables.path, layout
        self._variables, self._attrs = variables, variables.attrs

    @property
    def mission(self) -> str:
        """The table's name for the mission."""
        if self.layout.mission:
            return self.layout.mission
        # REAPER's own attribute is not reliable, so its file name comes first.
        if ers := re.match(r"E([12])_.{4}_ERS_ALT", self.path.name):
            return f"ers-{ers[1]}"
        stated = str(self._attrs.get("mission_name", self._attrs.get("mission", "")))
        return mission_name(re.sub(r"^E([12])$", r"ERS-\1", stated.strip()))

    @property
    def has_echoes(self) -> bool:
        """Whether the file holds waveforms."""
        return self.layout.echoes is not None and self._has(self.layout.echoes.waveform)

    @property
    def has_only_echoes(self) -> bool:
        """Whether the file holds waveforms, and none of the agency's ranges."""
        return self.has_echoes and not self._has(self.layout.slow.range)

    @property
    def simulated(self) -> bool:
        """Whether the file says that it is simulated."""
        return bool(self._attrs.get("simulated"))

    def height_rate(self, high_rate: bool) -> Rate:
        """The rate at which `heights` come."""
        fast = self.layout.fast
        return fast if high_rate and fast and self._has(fast.range) else self.layout.slow

    def echo_format(self) -> tuple[Rate, Echoes]:
        """The rate and the variables of the echoes, which the file must have."""
        if self.layout.fast is None or self.layout.echoes is None or not self.has_echoes:
            raise InputError(
                f"{self.path}: this {self.layout.name} file has no waveforms. Give it to "
                "`bathyfuse gravity` as it is, or fetch the sensor version (SGDR, enhanced, L1b)."
            )
        return self.layout.fast, self.layout.echoes

    def coverage(self, rate: Rate, area: Region | None) -> Coverage:
        """Which records of a rate lie in an area. Only their positions are read."""
        lon, lat = self._values(rate.lon), self._values(rate.lat)
        if not len(lat):
            raise InputError(f"{self.path}: holds no records")
        return Coverage.of(lon, lat, area)

    def times(self, rate: Rate) -> Times:
        """The UTC of each record of a rate."""
        times = self._variables.times(self._names(rate.time)[0])
        return tai_to_utc(times) if self.layout.atomic_time else times

    def echo_window(self) -> RangeWindow:
        """The range window of the echoes, once the file is known to have all that they need."""
        rate, echoes = self.echo_format()
        for choices in (rate.altitude, echoes.tracker, *self.layout.corrections):
            self._names(choices)
        gates = self._variables.stored[echoes.waveform].shape[-1]
        return find_mission(self.mission, str(self.path)).window(gates, str(self.path))

    def heights(self, rate: Rate) -> xr.Dataset:
        """The agency's ranges as corrected heights above WGS84, NaN where a flag rejects them."""
        layout = self.layout
        records = self._positions(rate)
        shift = self._to_wgs84(records["lat"])
        mean_surface = f"{rate.mean_sea_surface}|{layout.slow.mean_sea_surface}"
        if self._has(mean_surface) or self._has(layout.anomaly):
            records["mean_sea_surface"] = self._at(rate, mean_surface.strip("|")) + shift
        if self._has(layout.anomaly):
            ssh = self._values(layout.anomaly) + records["mean_sea_surface"]
            if layout.anomaly_needs:
                ssh[np.isnan(self._bridged(layout.anomaly_needs))] = np.nan
        else:
            ssh = self._values(rate.altitude) + shift - self._values(rate.range)
            ssh -= self._correction(rate)
        rules = (*(() if rate is layout.slow else rate.rules), *self._slow_rules(), *layout.surface)
        records["ssh"] = np.where(self._rejected(rate, rules), np.nan, ssh)
        return self._dataset(records, rate)

    def echoes(self, wanted: slice = _ALL) -> xr.Dataset:
        """Some waveforms, with what turns their gates into corrected heights above WGS84."""
        (rate, echoes), window = self.echo_format(), self.echo_window()
        tracker = self._values(echoes.tracker).copy()
        if echoes.tracker_is_delay:
            tracker *= LIGHT_SPEED_M_S / 2
        if echoes.gate_offset:
            gate = window.gates // 2 - 1 + self._values(echoes.gate_offset) / 256
            tracker += (window.reference_gate - gate) * window.gate_m
        for term in filter(self._has, echoes.range_terms):
            tracker += self._at(rate, term)
        records = self._positions(rate)
        records |= {
            "altitude": self._values(rate.altitude) + self._to_wgs84(records["lat"]),
            "tracker_range": tracker,
            "correction": self._correction(rate),
            "faulty": self._rejected(rate, echoes.rules),
            "open_sea": ~self._rejected(rate, self.layout.surface),
        }
        waveform = ("record", "gate"), self._waveform(echoes.waveform, wanted)
        return self._dataset(records, rate).isel(record=wanted).assign(waveform=waveform)

    def _dataset(self, records: dict[str, Any], rate: Rate) -> xr.Dataset:
        how = f"{self.layout.name}, {'1 Hz' if rate is self.layout.slow else 'high rate'}"
        mark = {"simulated": "yes"} if self.simulated else {}
        return described(records, mission=self.mission, layout=how, **mark)

    def _has(self, choices: str) -> bool:
        return bool(self._variables.present(choices))

    def _names(self, choices: str) -> list[str]:
        if names := self._variables.present(choices):
            return names
        raise InputError(
            f"{self.path}: this {self.layout.name} file lacks {choices.replace('|', ' or ')}; "
            "fetch the whole product, or add that variable to the extract"
        )

    def _values(self, choices: str) -> Floats:
        return self._variables.values(self._names(choices)[0])

    def _waveform(self, name: str, wanted: slice) -> Floats:
        variable = self._variables.stored[name]
        # Without a declared fill value netCDF would mask 65535, which is every CryoSat echo's peak.
        variable.set_auto_mask("_FillValue" in variable.ncattrs())
        # Some products fold their echoes into a row for each second.
        per_row = math.prod(variable.shape[1:-1])
        start, stop, _ = wanted.indices(len(variable) * per_row)
        stored = variable[start // per_row : math.ceil(stop / per_row)]
        power = np.ma.filled(np.ma.asarray(stored, dtype=np.float32), np.nan)
        return power.reshape(-1, power.shape[-1])[start % per_row :][: stop - start]

    def _positions(self, rate: Rate) -> dict[str, Any]:
        lon, lat = on_earth(self._values(rate.lon), self._values(rate.lat))
        return {"lon": lon, "lat": lat, "time": self.times(rate)}

    def _to_wgs84(self, lat: Floats) -> Floats:
        stated = (self._attrs[name] for name in _AXIS_ATTRIBUTES if name in self._attrs)
        axis_m = next(stated, None)
        if axis_m is None and "ellipsoid" in self._attrs:
            axis_m = ellipsoid_axis_m(str(self._attrs["ellipsoid"]), str(self.path))
        return ellipsoid_shift_m(lat, float(axis_m or self.layout.ellipsoid_axis_m), str(self.path))

    def _at(self, rate: Rate, choices: str) -> Floats:
        return self._resampled(self._values(choices), rate)

    def _resampled(self, values: Floats, rate: Rate, nearest: bool = False) -> Floats:
        """Values of either rate at the records of `rate`; NaN where none is near in time."""
        to_s = self._values(rate.time)
        if len(values) == len(to_s):
            return values
        other = self.layout.fast if rate is self.layout.slow else self.layout.slow
        from_s = self._values((other or rate).time)
        known = np.flatnonzero(np.isfinite(from_s + values))
        if not len(known):
            return np.full(len(to_s), np.nan)
        known = known[np.argsort(from_s[known], kind="stable")]
        from_s, values = from_s[known], values[known]
        closest = np.searchsorted((from_s[1:] + from_s[:-1]) / 2, to_s)
        # Past the end of a stretch, the line to the next one would lead astray.
        after = np.searchsorted(from_s, to_s).clip(0, len(from_s) - 1)
        bridged = from_s[after] - from_s[(after - 1).clip(0)] > 2 * _NEAR_S
        found = np.where(nearest | bridged, values[closest], np.interp(to_s, from_s, values))
        return np.where(np.abs(from_s[closest] - to_s) <= _NEAR_S, found, np.nan)

    def _slow_rules(self) -> tuple[Rule, ...]:
        rules = {rule.name: rule for rule in self.layout.slow.rules}
        for start, own in self.layout.rules_by_mission.items():
            if self.mission.lower().startswith(start):
                rules |= {rule.name: rule for rule in own}
        return tuple(rules.values())

    def _rejected(self, rate: Rate, rules: tuple[Rule, ...]) -> Bools:
        rejected = np.zeros(len(self._values(rate.time)), bool)
        for rule in rules:
            for name in self._variables.present(rule.name)[:1]:
                values = self._values(name)
                broken = rule.rejects(values, self._variables.stored[name].__dict__).astype(float)
                # A missing class takes that of its neighbour in time.
                broken[np.isnan(values) & (broken == 0)] = np.nan
                rejected |= self._resampled(broken, rate, nearest=True) == 1
        return rejected

    def _correction(self, rate: Rate) -> Floats:
        """The sum of the corrections, each taken once."""
        layout = self.layout
        later = [term for term in layout.later_corrections if self._has(term)]
        terms = [self._bridged(term) for term in (*layout.corrections, *later)]
        required = len(layout.corrections)
        # Quick-look versions carry a later term with no values in it.
        filled = [term for term in terms[required:] if np.isfinite(term).any()]
        return self._resampled(np.sum(terms[:required] + filled, axis=0), rate)

    def _bridged(self, choices: str) -> Floats:
        """A 1 Hz correction with its gaps filled from its alternatives.

        An alternative is moved to meet the values on both sides of a gap, because a step in a
        correction would pass for a slope of the geoid.
        """
        record = np.arange(len(self._values(self.layout.slow.time)))
        values = np.full(len(record), np.nan)
        for name in self._names(choices):
            other = self._edited(name)
            both = np.isfinite(values + other)
            if both.any():
                other += np.interp(record, record[both], (values - other)[both])
            values = np.where(np.isnan(values), other, values)
        return values

    def _edited(self, name: str) -> Floats:
        """One variable of a correction at 1 Hz, without the values that were measured badly."""
        layout, slow = self.layout, self.layout.slow
        rules = tuple(rule for rule in layout.limits if rule.name == name)
        if layout.radiometer and "rad_wet" in name:
            rules += (layout.radiometer,)
        if name == layout.raw_ionosphere:
            rules += (*self._slow_rules(), *layout.surface)
        values = np.where(self._rejected(slow, rules), np.nan, self._at(slow, name))
        if name == layout.raw_ionosphere:
            seconds = (self.times(slow) - np.datetime64("2000")) / np.timedelta64(1, "s")
            return smooth_ionosphere(seconds, values)
        return values
