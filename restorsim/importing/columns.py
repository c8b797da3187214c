"""Every table and column that pandapower has, sorted by what the import does with it.

A column is played if it takes effect as in pandapower's power flow. It is harmless if it is a label, or serves only
short circuits, optimal power flow or state estimation. Any other is noted or refused when a network sets it.
A column of the user's own is passed over, as pandapower passes over it.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Unplayed:
    """Columns that a run does not follow, with what is said of an element that sets one."""

    message: str
    names: str
    unless: tuple[float, ...] = (0,)
    """The values that ask for nothing more than a run does. Nor does an empty cell."""


@dataclass(frozen=True)
class Columns:
    """Those of one table. Each list holds pandapower's names, parted by spaces. The first six kinds are played."""

    buses: str = ""
    needed: str = ""
    """Numbers that every element must have."""
    optional: str = ""
    """Numbers that are NaN where they are not given."""
    defaults: Mapping[str, float] = field(default_factory=dict)
    flags: Mapping[str, bool] = field(default_factory=lambda: {"in_service": True})
    texts: str = "name"
    harmless: str = ""
    noted: tuple[Unplayed, ...] = ()
    refused: tuple[Unplayed, ...] = ()

    @property
    def indices(self) -> list[str]:
        """Those that point to a row of another table: the buses, and the element that a switch is on."""
        return self.buses.split() + [name for name in self.needed.split() if name == "element"]

    @property
    def numbers(self) -> dict[str, float]:
        """Each with the value of an empty cell."""
        return dict.fromkeys(f"{self.buses} {self.needed} {self.optional}".split(), math.nan) | dict(self.defaults)


HARMLESS_TABLES = (
    *("measurement", "pwl_cost", "poly_cost", "group", "bus_dc"),
    # These count only with a column that is noted or refused.
    *("trafo_characteristic_table", "shunt_characteristic_table", "q_capability_curve_table"),
)
REFUSED_TABLES = (
    "svc",
    "ssc",
    "tcsc",
    "vsc",
    "vsc_stacked",
    "vsc_bipolar",
    "dcline",
    "line_dc",
    "source_dc",
    "load_dc",
)
"""FACTS devices and DC equipment."""

NOTED_OPTIONS = ("distributed_slack", "tdpf", "enforce_p_lims", "neglect_open_switch_branches")
"""Of those in `user_pf_options`. enforce_q_lims, consider_line_temperature and voltage_depend_loads are played."""

THREE_WINDINGS = ("hv", "mv", "lv")
"""As the columns of a three-winding transformer name them."""
WYE_OR_DELTA_TABLES = ("load", "sgen", "asymmetric_load", "asymmetric_sgen")
"""Those whose `type` says how an element is connected."""

_DISPATCH = "controllable min_p_mw max_p_mw"
_KVAR_LIMITS = "min_q_mvar max_q_mvar"
_CURVE = "id_q_capability_characteristic curve_style"
_TAP_NUMBERS = "tap_neutral tap_pos"
_TAP_STEPS = {"tap_step_percent": 0, "tap_step_degree": 0}
_TAP_TEXTS = "tap_side tap_changer_type"
_TAP_LABELS = "std_type tap_min tap_max id_characteristic_table"
_NO_LOAD = {"pfe_kw": 0, "i0_percent": 0}
_BY_PHASE = {f"{part}_{phase}_{unit}": 0 for phase in "abc" for part, unit in (("p", "mw"), ("q", "mvar"))}
_PHASE_RATINGS = "sn_mva sn_a_mva sn_b_mva sn_c_mva"
_WARD = "ps_mw qs_mvar pz_mw qz_mvar"

_VOLTAGE_LIMITS = Unplayed(
    "The network's own voltage limits are not used; the scenario's are", "min_vm_pu max_vm_pu", (0, 2)
)
_LOADING_LIMIT = Unplayed("max_loading_percent is not used; the scenario's limit is", "max_loading_percent", (0, 100))
_CAPABILITY = Unplayed("Capability curves are not played", "reactive_capability_curve")
_PROFILE = Unplayed("SimBench's profiles are not played, so these keep the power that they were saved with", "profile")
_AUTOMATIC_TAP = Unplayed("SimBench's tap control is not played, so these taps stay as saved", "autoTap")
_TAP_TABLE = Unplayed("has a tap table, which is not carried over", "tap_dependency_table tap_dependent_impedance")

COLUMNS: Mapping[str, Columns] = {
    "bus": Columns(needed="vn_kv", texts="name geo", harmless="type zone", noted=(_VOLTAGE_LIMITS,)),
    "ext_grid": Columns(
        buses="bus",
        needed="vm_pu",
        optional="s_sc_max_mva rx_max x0x_max r0x0_max",
        defaults={"va_degree": 0},
        harmless="controllable slack_weight s_sc_min_mva rx_min x0x_min r0x0_min",
        noted=(
            Unplayed(
                "An external grid's limits of power are not used; state them under network.limits",
                f"min_p_mw max_p_mw {_KVAR_LIMITS}",
            ),
        ),
    ),
    "switch": Columns(
        buses="bus", needed="element", defaults={"z_ohm": 0, "in_ka": 0}, flags={"closed": True}, texts="name et type"
    ),
    "line": Columns(
        buses="from_bus to_bus",
        needed="length_km r_ohm_per_km x_ohm_per_km c_nf_per_km",
        # emergency_i_ka is our own, for MATPOWER's ratings.
        optional="r0_ohm_per_km x0_ohm_per_km c0_nf_per_km alpha emergency_i_ka",
        defaults={"parallel": 1, "df": 1, "max_i_ka": 0, "temperature_degree_celsius": 20},
        texts="name type",
        harmless="std_type geo endtemp_degree g0_us_per_km "
        # These count only with the option tdpf, which is noted.
        "tdpf wind_speed_m_per_s wind_angle_degree conductor_outer_diameter_m air_temperature_degree_celsius "
        "reference_temperature_degree_celsius solar_radiation_w_per_sq_m solar_absorptivity emissivity "
        "r_theta_kelvin_per_mw mc_joule_per_m_k",
        noted=(_LOADING_LIMIT,),
        refused=(Unplayed("has a conductance, which is not carried over", "g_us_per_km"),),
    ),
    "trafo": Columns(
        buses="hv_bus lv_bus",
        needed="sn_mva vn_hv_kv vn_lv_kv vk_percent vkr_percent",
        # emergency_mva is our own, for MATPOWER's ratings.
        optional=f"{_TAP_NUMBERS} tap2_neutral tap2_pos vk0_percent vkr0_percent mag0_percent emergency_mva",
        defaults={"parallel": 1, "df": 1, "shift_degree": 0, "tap2_step_percent": 0, "tap2_step_degree": 0}
        | {"mag0_rx": 0, "si0_hv_partial": 0.5, "rn_ohm": 0, "xn_ohm": 0, **_TAP_STEPS, **_NO_LOAD},
        texts=f"name vector_group {_TAP_TEXTS} tap2_side tap2_changer_type",
        harmless=f"{_TAP_LABELS} tap2_min tap2_max oltc power_station_unit pt_percent",
        noted=(
            _LOADING_LIMIT,
            _AUTOMATIC_TAP,
            Unplayed(
                "The magnetising branch is on the low side, however the leakage is shared",
                "leakage_resistance_ratio_hv leakage_reactance_ratio_hv",
                (0.5,),
            ),
        ),
        refused=(_TAP_TABLE,),
    ),
    "trafo3w": Columns(
        buses="hv_bus mv_bus lv_bus",
        needed=" ".join(f"sn_{at}_mva vn_{at}_kv vk_{at}_percent vkr_{at}_percent" for at in THREE_WINDINGS),
        optional=_TAP_NUMBERS,
        defaults={"shift_mv_degree": 0, "shift_lv_degree": 0, **_TAP_STEPS, **_NO_LOAD},
        flags={"in_service": True, "tap_at_star_point": False},
        texts=f"name loss_side {_TAP_TEXTS}",
        # pandapower reads the zero sequence of three windings only for short circuits.
        harmless=f"{_TAP_LABELS} vector_group vk0_x vkr0_x "
        + " ".join(f"vk0_{at}_percent vkr0_{at}_percent" for at in THREE_WINDINGS),
        noted=(_LOADING_LIMIT, _AUTOMATIC_TAP),
        refused=(_TAP_TABLE,),
    ),
    "impedance": Columns(
        buses="from_bus to_bus",
        needed="sn_mva rft_pu xft_pu rtf_pu xtf_pu",
        defaults=dict.fromkeys(("gf_pu", "bf_pu", "gt_pu", "bt_pu"), 0),
        noted=(
            Unplayed(
                "An impedance is the same in every sequence; its zero-sequence data are not used",
                "rft0_pu xft0_pu rtf0_pu xtf0_pu gf0_pu bf0_pu gt0_pu bt0_pu",
            ),
        ),
    ),
    "load": Columns(
        buses="bus",
        needed="p_mw q_mvar",
        defaults={"scaling": 1} | {f"const_{part}_percent": 0 for part in ("z_p", "i_p", "z_q", "i_q")},
        texts="name type",
        harmless=f"sn_mva zone {_DISPATCH} {_KVAR_LIMITS}",
        noted=(_PROFILE,),
    ),
    "asymmetric_load": Columns(
        buses="bus", defaults={"scaling": 1, **_BY_PHASE}, texts="name type", harmless=_PHASE_RATINGS
    ),
    "motor": Columns(
        buses="bus",
        needed="pn_mech_mw cos_phi",
        defaults={"scaling": 1, "loading_percent": 100, "efficiency_percent": 100},
        harmless="cos_phi_n efficiency_n_percent lrc_pu vn_kv rx",
    ),
    "sgen": Columns(
        buses="bus",
        needed="p_mw q_mvar",
        defaults={"scaling": 1},
        texts="name type",
        harmless="sn_mva current_source generator_type k rx lrc_pu max_ik_ka kappa "
        f"{_DISPATCH} {_KVAR_LIMITS} {_CURVE}",
        noted=(_CAPABILITY, _PROFILE),
    ),
    "asymmetric_sgen": Columns(
        buses="bus",
        defaults={"scaling": 1, **_BY_PHASE},
        texts="name type",
        harmless=f"{_PHASE_RATINGS} current_source",
    ),
    "gen": Columns(
        buses="bus",
        needed="vm_pu",
        defaults={"p_mw": 0, "scaling": 1, "min_q_mvar": -math.inf, "max_q_mvar": math.inf},
        flags={"in_service": True, "slack": False},
        harmless="type sn_mva slack_weight vn_kv xdss_pu rdss_ohm cos_phi power_station_trafo pg_percent "
        f"{_DISPATCH} {_CURVE}",
        noted=(_VOLTAGE_LIMITS, _CAPABILITY, _PROFILE),
    ),
    "storage": Columns(
        buses="bus",
        needed="p_mw",
        optional="soc_percent max_e_mwh",
        defaults={"q_mvar": 0, "scaling": 1, "min_e_mwh": 0},
        harmless=f"type sn_mva {_DISPATCH} {_KVAR_LIMITS}",
        noted=(_PROFILE, Unplayed("A store has no losses", "efficiency_percent self-discharge_percent_per_day")),
    ),
    "shunt": Columns(
        buses="bus",
        needed="p_mw q_mvar",
        defaults={"step": 1, "vn_kv": 0},
        # is_switchable is our own. It is false for the charging of a MATPOWER branch, which is no capacitor bank.
        flags={"in_service": True, "is_switchable": True},
        harmless="max_step id_characteristic_table",
        refused=(Unplayed("has a step table, which is not carried over", "step_dependency_table"),),
    ),
    "ward": Columns(buses="bus", needed=_WARD),
    "xward": Columns(buses="bus", needed=f"{_WARD} r_ohm x_ohm vm_pu", harmless="slack_weight"),
}
"""The tables that are carried over. `saved_net` drops the controllers."""
