"""The agencies' products: where each keeps what, and which corrections and flags apply.

A name may list alternatives, best first, as ``"a|b"``, and may end in ``*`` to take the latest
version of a model. Where a correction's first choice has gaps, the next one bridges them.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from altimetry.products.rules import Rule

WGS84_AXIS_M = 6_378_137.0
TOPEX_AXIS_M = 6_378_136.3
# Judgement: twice the scatter of a second's ranges over a rough sea. More is land, ice or rain.
_MOST_SCATTER_M = 0.25
# Of the six classes of rain: none, probably none, and not tested.
_DRY = (0, 3, 5)


@dataclass(frozen=True)
class Rate:
    """The variables of one sampling rate. The rules of 1 Hz reject the ranges of both rates."""

    time: str
    lon: str
    lat: str
    altitude: str = ""
    range: str = ""
    mean_sea_surface: str = ""
    rules: tuple[Rule, ...] = ()


@dataclass(frozen=True)
class Echoes:
    """The waveforms at the high rate, and the range to their reference gate.

    Attributes
    ----------
    range_terms
        Instrument terms that the product's ranges hold and its tracker range does not.
    gate_offset
        A variable that moves the reference gate from the middle of the window, in 1/256 gate.
    """

    waveform: str
    tracker: str
    rules: tuple[Rule, ...] = ()
    range_terms: tuple[str, ...] = ()
    tracker_is_delay: bool = False
    gate_offset: str = ""


@dataclass(frozen=True)
class ProductFormat:
    """One family of files.

    Attributes
    ----------
    marker
        A variable by which the family is known, once those before it in `LAYOUTS` are ruled out.
    lacks
        Variables that the family never has, if its marker is another family's too.
    corrections, later_corrections
        What is subtracted from altitude minus range. Only some versions have the later ones.
    surface
        Rules that reject all but the open sea.
    radiometer
        The rule that says where the radiometer sees land, and its correction is void.
    ellipsoid_axis_m
        Semi-major axis of the ellipsoid, for a file that does not state it.
    anomaly
        Sea level anomaly, for files that hold it instead of the range or of some corrections.
    anomaly_needs
        A correction that the anomaly holds. Where it is void, so is the anomaly.
    raw_ionosphere
        The dual-frequency delay as measured, which is smoothed before use.
    limits
        Rules for measured corrections. The next alternative takes over where one is broken.
    rules_by_mission
        Rules that replace those of 1 Hz on the same variable, by how the mission's name begins.
    """

    name: str
    marker: str
    slow: Rate
    corrections: tuple[str, ...]
    surface: tuple[Rule, ...]
    later_corrections: tuple[str, ...] = ()
    fast: Rate | None = None
    echoes: Echoes | None = None
    radiometer: Rule | None = None
    mission: str = ""
    ellipsoid_axis_m: float = WGS84_AXIS_M
    atomic_time: bool = False
    anomaly: str = ""
    anomaly_needs: str = ""
    lacks: str = ""
    raw_ionosphere: str = ""
    limits: tuple[Rule, ...] = ()
    rules_by_mission: Mapping[str, tuple[Rule, ...]] = field(default_factory=dict)


def _rate(suffix: str, range_name: str = "", *rules: Rule, mss: str = "") -> Rate:
    """A rate whose variables are time, lon, lat and alt with one suffix."""
    time, lon, lat, altitude = (f"{name}{suffix}" for name in ("time", "lon", "lat", "alt"))
    return Rate(time, lon, lat, altitude, range_name, mss, rules)


_CRYOSAT = ProductFormat(
    "CryoSat-2 L1b",
    marker="pwr_waveform_20_ku",
    mission="cryosat-2",
    atomic_time=True,
    slow=Rate("time_cor_01", "lon_cor_01", "lat_cor_01"),
    fast=_rate("_20_ku"),
    echoes=Echoes(
        "pwr_waveform_20_ku",
        "window_del_20_ku",
        tracker_is_delay=True,
        # A degraded or blank block, a wrong window delay, or another bandwidth than 320 MHz.
        rules=(
            Rule("flag_mcd_20_ku", bits=1 << 31 | 1 << 30 | 1 << 21),
            Rule("flag_instr_conf_rx_bwdt_20_ku", keep=(1,)),
        ),
    ),
    # The ocean tide is pure, and the "total" fluctuations hold the inverse barometer.
    corrections=(
        *("mod_dry_tropo_cor_01", "mod_wet_tropo_cor_01", "iono_cor_gim_01|iono_cor_01"),
        *("ocean_tide_01", "ocean_tide_eq_01", "load_tide_01", "solid_earth_tide_01"),
        *("pole_tide_01", "hf_fluct_total_cor_01|inv_bar_cor_01"),
    ),
    surface=(Rule("surf_type_01"),),
)

_JASON_D = ProductFormat(
    "Jason GDR-C/D/E",
    marker="iono_corr_alt_ku",
    ellipsoid_axis_m=TOPEX_AXIS_M,
    slow=_rate(
        "",
        "range_ku",
        *(Rule("qual_alt_1hz_range_ku"), Rule("alt_echo_type"), Rule("rain_flag")),
        Rule("range_rms_ku", most=_MOST_SCATTER_M),
        mss="mean_sea_surface",
    ),
    fast=_rate("_20hz", "range_20hz_ku", Rule("range_used_20hz_ku")),
    echoes=Echoes("waveforms_20hz_ku", "tracker_20hz_ku", range_terms=("doppler_corr_ku",)),
    corrections=(
        *("model_dry_tropo_corr", "rad_wet_tropo_corr|model_wet_tropo_corr"),
        *("iono_corr_alt_ku|iono_corr_gim_ku", "sea_state_bias_ku", "ocean_tide_sol1"),
        *("solid_earth_tide", "pole_tide", "inv_bar_corr"),
    ),
    later_corrections=("hf_fluctuations_corr",),
    surface=(Rule("surface_type"), Rule("ice_flag")),
    # Land is 1 in GDR-C. From GDR-D it is 2, and 1 is a coast where the correction still holds.
    radiometer=Rule("rad_surf_type", keep=(0, 1), meaning="land"),
    raw_ionosphere="iono_corr_alt_ku",
)

_SARAL = ProductFormat(
    "SARAL GDR",
    marker="iono_corr_gim",
    mission="saral",
    ellipsoid_axis_m=TOPEX_AXIS_M,
    slow=_rate(
        "",
        "range",
        Rule("qual_alt_1hz_range"),
        Rule("range_rms", most=_MOST_SCATTER_M),
        mss="mean_sea_surface_sol1|mean_sea_surface",
    ),
    fast=_rate("_40hz", "range_40hz", Rule("range_used_40hz")),
    echoes=Echoes("waveforms_40hz", "tracker_40hz", range_terms=("doppler_corr",)),
    corrections=(
        *("model_dry_tropo_corr", "rad_wet_tropo_corr|model_wet_tropo_corr", "iono_corr_gim"),
        *("sea_state_bias", "ocean_tide_sol2|ocean_tide_sol1", "solid_earth_tide", "pole_tide"),
        "inv_bar_corr",
    ),
    later_corrections=("hf_fluctuations_corr", "ocean_tide_non_equil", "internal_tide"),
    surface=(Rule("surf_class|surface_type"), Rule("ice_flag")),
    radiometer=Rule("rad_surf_type", meaning="land"),
)

# In ice mode (state 3) the gates are four times as long and the ocean range is void.
_ERS_OCEAN_MODE = Rule("alt_state_flag", keep=(2,))
_ERS = ProductFormat(
    "ERS REAPER",
    marker="ocean_range",
    slow=_rate(
        "",
        "ocean_range",
        _ERS_OCEAN_MODE,
        Rule("ocean_range_rms", most=2 * _MOST_SCATTER_M),
        mss="mean_sea_surface_1",
    ),
    fast=_rate("_20hz", "ocean_range_20hz", Rule("ocean_qual_flag_20hz")),
    echoes=Echoes(
        "ku_wf", "tracker_range_20hz", rules=(_ERS_OCEAN_MODE, Rule("qual_wf_not_tracking_20hz"))
    ),
    # The ocean tide is pure, and despite its name hf_fluctuations_corr holds the inverse barometer.
    corrections=(
        *("model_dry_tropo_corr", "rad_wet_tropo_corr|model_wet_tropo_corr"),
        *("iono_corr_gps|iono_corr_model", "sea_state_bias", "ocean_tide_sol1"),
        *("ocean_tide_equil", "load_tide_sol1", "solid_earth_tide", "pole_tide"),
        "hf_fluctuations_corr|inv_bar_corr",
    ),
    later_corrections=("ocean_tide_non_equil",),
    surface=(Rule("surface_type"), Rule("ice_flag")),
    radiometer=Rule("rad_surf_type", meaning="land"),
)

_ESA_SLOW = _rate(
    "_01",
    "range_ocean_01_ku",
    Rule("range_ocean_qual_01_ku"),
    Rule("rain_flag_01_ku", keep=_DRY),
    Rule("range_ocean_rms_01_ku", most=_MOST_SCATTER_M),
    mss="mean_sea_surf_sol1_01",
)
_ESA_COMMON = ("sea_state_bias_01_ku", "ocean_tide_sol2_01", "solid_earth_tide_01", "pole_tide_01")
# Class 5 means that the test for ice was not made.
_ESA_NO_ICE = Rule("open_sea_ice_flag_01_ku", keep=(0, 5))

_ENVISAT = ProductFormat(
    "Envisat GDR v3",
    marker="mod_dry_tropo_cor_reanalysis_01",
    mission="envisat",
    slow=_ESA_SLOW,
    fast=_rate("_20", "range_ocean_20_ku", Rule("range_ocean_qual_20_ku")),
    echoes=Echoes(
        "waveform_fft_20_ku",
        "tracker_range_20_ku",
        gate_offset="offset_tracking_20",
        rules=(Rule("waveform_fault_id_20"), Rule("chirp_band_20_ku")),
    ),
    corrections=(
        "mod_dry_tropo_cor_01",
        "rad_wet_tropo_cor_sst_gam_01|mod_wet_tropo_cor_01",
        "filtered_iono_cor_alt_01_ku|iono_cor_gim_01_ku",
        *(*_ESA_COMMON, "inv_bar_cor_01", "hf_fluct_cor_01"),
    ),
    later_corrections=("ocean_tide_non_eq_01",),
    surface=(Rule("surf_class_20|surf_class_01"), _ESA_NO_ICE),
    radiometer=Rule("rad_surf_type_01", meaning="land"),
)

_SENTINEL_3_WET = "gpd_wet_tropo_cor_01|rad_wet_tropo_cor_01_ku|mod_wet_tropo_cor_zero_altitude_01"
_SENTINEL_3 = ProductFormat(
    "Sentinel-3 L2",
    marker="mod_dry_tropo_cor_zero_altitude_01",
    mission="sentinel-3",
    slow=_ESA_SLOW,
    fast=_rate(
        "_20_ku",
        "range_ocean_20_ku",
        Rule("range_ocean_qual_20_ku"),
        mss="mean_sea_surf_sol1_20_ku",
    ),
    echoes=Echoes("waveform_20_ku", "tracker_range_20_ku", range_terms=("cog_cor_01",)),
    corrections=(
        "mod_dry_tropo_cor_zero_altitude_01",
        _SENTINEL_3_WET,
        "iono_cor_alt_filtered_01_ku|iono_cor_gim_01_ku|iono_cor_alt_01_ku",
        *(*_ESA_COMMON, "inv_bar_cor_01"),
    ),
    later_corrections=("hf_fluct_cor_01", "ocean_tide_non_eq_01", "internal_tide_sol1_01"),
    surface=(Rule("surf_type_20_ku|surf_type_01"), _ESA_NO_ICE),
    radiometer=Rule("rad_surf_type_01", meaning="land"),
    raw_ionosphere="iono_cor_alt_01_ku",
)

# The reduced product lists only the coarser ocean tide, but its anomaly was made with the finer.
_SENTINEL_3_REDUCED = replace(
    _SENTINEL_3,
    name="Sentinel-3 L2 reduced",
    lacks="ocean_tide_sol2_01|time_20_ku",
    fast=None,
    echoes=None,
    corrections=tuple(name.replace("_sol2_", "_sol1_") for name in _SENTINEL_3.corrections),
    anomaly="ssha_01_ku",
    anomaly_needs=_SENTINEL_3_WET,
)


def _grouped_rate(group: str, *rules: Rule) -> Rate:
    """A rate of GDR-F, whose names stand in the group itself or in its Ku subgroup."""
    time, lon, lat, altitude = (
        f"{group}/ku/{name}|{group}/{name}"
        for name in ("time", "longitude", "latitude", "altitude")
    )
    quality = Rule(f"{group}/ku/range_ocean_compression_qual|{group}/ku/range_ocean_qual")
    surface = f"{group}/mean_sea_surface_sol1|{group}/mean_sea_surface_cnescls"
    return Rate(time, lon, lat, altitude, f"{group}/ku/range_ocean", surface, (quality, *rules))


_GDR_F = ProductFormat(
    "Jason GDR-F or Sentinel-6 L2",
    marker="data_01/ku/range_ocean",
    slow=_grouped_rate(
        "data_01",
        Rule("data_01/rain_flag", keep=_DRY),
        Rule("data_01/rad_rain_flag"),
        Rule("data_01/ku/range_ocean_rms", most=_MOST_SCATTER_M),
    ),
    fast=_grouped_rate("data_20"),
    echoes=Echoes(
        "data_20/ku/power_waveform",
        "data_20/ku/tracker_range_calibrated",
        range_terms=("data_01/ku/range_cor_doppler",),
    ),
    corrections=(
        "data_01/model_dry_tropo_cor_zero_altitude",
        "data_01/rad_wet_tropo_cor|data_01/model_wet_tropo_cor_zero_altitude",
        "data_01/iono_cor_alt_filtered|data_01/ku/iono_cor_alt_filtered|data_01/ku/iono_cor_gim",
        *("data_01/ku/sea_state_bias", "data_01/ocean_tide_fes|data_01/ocean_tide_sol2"),
        *("data_01/solid_earth_tide", "data_01/pole_tide", "data_01/dac|data_01/inv_bar_cor"),
    ),
    later_corrections=("data_01/ocean_tide_non_eq", "data_01/internal_tide*"),
    surface=(
        Rule("data_20/surface_classification_flag|data_01/surface_classification_flag"),
        Rule("data_01/rad_sea_ice_flag"),
    ),
    radiometer=Rule("data_01/rad_wet_tropo_cor_qual|data_01/rad_surface_type_flag", meaning="land"),
)


def _rads_flags(*bits: int) -> Rule:
    """Bit 5 marks all that is not ocean. The manual's table lists the others."""
    return Rule("flags", bits=sum(1 << bit for bit in (5, *bits)))


def _rads_ranges(scatter_m: float, fewest: int) -> tuple[Rule, Rule]:
    """The largest scatter of a second's ranges, and the fewest of them."""
    return (
        Rule("range_rms|range_rms_ku|range_rms_ka", most=scatter_m),
        Rule("range_numval|range_numval_ku|range_numval_ka", least=fewest),
    )


# Published: the masks and limits are RADS's defaults. Where those of the wave height and of the
# radiometer differ between missions, the widest are taken.
_RADS = ProductFormat(
    "RADS",
    marker="sla|tide_solid",
    ellipsoid_axis_m=TOPEX_AXIS_M,
    slow=Rate(
        "time|time_2000|time_1950|time_mjd",
        "lon",
        "lat",
        "alt|alt_poe*|alt_gdr*|alt_reaper|alt_eig*|alt_std*|alt_cnes|alt_slcci|alt_gfz|alt_pgs7777",
        "range|range_ku|range_ka",
        mean_sea_surface="mss|mss_dtu*|mss_cnescls*|mss_*",
        rules=(
            _rads_flags(3, *range(6, 16)),
            *_rads_ranges(0.4, 17),
            Rule("swh|swh_ku|swh_ka", least=-0.5, most=8),
            Rule("sig0|sig0_ku|sig0_ka", least=6, most=27),
            Rule("sla|ssha", least=-3, most=3),
        ),
    ),
    rules_by_mission={
        "jason": _rads_ranges(0.17, 16),
        "saral": _rads_ranges(0.17, 33),
        # Judgement: RADS tests bit 5 alone, but a suspect range or orbit would make false slopes.
        "cryosat": (_rads_flags(6, 7, 8, 11, 15), *_rads_ranges(0.18, 17)),
        "envisat": (_rads_flags(3, 6, 8, 9, 10, 11, 15),),
        "geosat": (_rads_flags(3, *range(6, 11), 14, 15), *_rads_ranges(0.25, 9)),
        "gfo": (_rads_flags(3, 6, *range(8, 16)), *_rads_ranges(0.25, 9)),
        "topex": (_rads_flags(3, 6, 7, 8, 14, 15), *_rads_ranges(0.15, 9)),
        "poseidon": (_rads_flags(6, 7, 8),),
    },
    anomaly="sla",
    corrections=(
        "dry_tropo|dry_tropo_era*|dry_tropo_ecmwf|dry_tropo_ncep",
        "wet_tropo|wet_tropo_rad|wet_tropo_era*|wet_tropo_ecmwf|wet_tropo_ncep",
        "iono|iono_alt_smooth|iono_gim|iono_alt|iono_nic09",
        "ssb|ssb_cls|ssb_hyb|ssb_tran2019|ssb_tran2019_3d|ssb_tran2012|ssb_bm3",
        "tide_ocean|tide_ocean_fes*|tide_ocean_got*",
        "tide_load|tide_load_fes*|tide_load_got*",
        *("tide_solid", "tide_pole"),
        "dac|inv_bar|dac_era5|inv_bar_mog2d|inv_bar_mog2d_era|inv_bar_static",
    ),
    later_corrections=("ref_frame_offset", "tide_internal"),
    raw_ionosphere="iono_alt",
    limits=(
        Rule("wet_tropo_rad", least=-0.6, most=0.05),
        Rule("iono_alt_smooth", least=-0.4, most=0.04),
    ),
    # Land, and any other water than the ocean.
    surface=(_rads_flags(4), Rule("surface_type")),
)

LAYOUTS = (
    *(_CRYOSAT, _GDR_F, _SENTINEL_3_REDUCED, _SENTINEL_3),
    *(_ENVISAT, _ERS, _JASON_D, _SARAL, _RADS),
)
