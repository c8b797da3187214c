"""Every property that OpenDSS has, sorted by what a run does with it.

A property is played if it takes effect as in OpenDSS, whether the engine applies it or RestorSim reads it.
It is harmless if it cannot change a power flow at the fundamental frequency, nor a failure rate.
Any other property is noted when a model sets it.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Unplayed:
    """Properties that a run does not follow, with the note that a model which sets one gets."""

    note: str
    names: str
    unless: tuple[str, ...] = ()
    """The values, in lower case, that ask for nothing more than a run does."""
    even_by_default: bool = False
    """Whether OpenDSS's default asks for more too, so that a model need not set the property to get the note."""


@dataclass(frozen=True)
class Properties:
    """Those of one class. Each list holds OpenDSS's names, parted by spaces."""

    played: str = ""
    harmless: str = ""
    noted: tuple[Unplayed, ...] = ()
    checked_by_reader: str = ""
    """Whether these can be played depends on others, so the code that reads them writes the note or the refusal.

    A duty shape, for one, is noted only where no daily or yearly shape is played in its place.
    """


REFUSED_CLASSES = ("VCCS", "UPFC", "IndMach012", "VSConverter", "GICLine", "GICTransformer", "GICsource")
HARMLESS_CLASSES = ("Spectrum", "DynamicExp", "Monitor", "Sensor", "EnergyMeter", "UPFCControl", "Fault")
"""They serve other kinds of study, or only measure. A Fault is taken out of service, with a note."""

_ELEMENT = "BaseFreq Enabled Like"
_FILES = "CSVFile SngFile DblFile"
_RATINGS = "NormAmps EmergAmps Seasons Ratings"
_FAILURES = "FaultRate pctPerm Repair"
_CONDUCTOR = f"RDC RAC RUnits GMRAC GMRUnits Radius RadUnits Diam CapRadius {_RATINGS} Like"
_INSULATION = "EpsR InsLayer DiaIns DiaCable"
_WINDINGS = (
    "Phases Windings Wdg Conn kV kVA Tap %R Conns kVs kVAs Taps XHT XSCArray %LoadLoss %NoLoadLoss "
    "NormHkVA EmergHkVA MaxTap MinTap NumTaps %IMag ppm_Antifloat %Rs"
)
_TWO_WINDINGS = "RNeut XNeut XHL XLT X12 X13 X23 Seasons Ratings"
_HEATING = "Thermal n m FLRise HSRise RDCOhms"
"""OpenDSS itself uses none of these in a power flow."""
_DERIVED_RATINGS = "NormAmps EmergAmps"
"""OpenDSS ignores what is written for these, and works them out from NormHkVA and EmergHkVA."""
_TRANSFORMER_LABELS = "Sub SubName Bank Core WdgCurrents"
_INVERTER = (
    "Phases Bus1 kV Conn kvar PF kVA %CutIn %CutOut EffCurve VarFollowInverter kvarMax kvarMaxAbs WattPriority "
    "PFPriority %PMinNoVars %PMinkvarMax %R %X Model VMinpu VMaxpu Balanced LimitCurrent ControlMode"
)
_INVERTER_DYNAMICS = "kVDC Kp PITol SafeVoltage SafeMode DynamicEq DynOut AmpLimitGain"
_DER_LABELS = "Class UserData DebugTrace Spectrum"
_SWITCHED = "SwitchedObj SwitchedTerm Action Normal State"

_OTHER_RELAYS = (
    "Only overcurrent relays trip on load. One of another type trips for any fault behind the element that it switches"
)
_NO_MEMORY = "Inverter controls settle within each solve, with no memory of earlier voltages and no ramp"
_GRID_FORMING_LIMIT = Unplayed("An inverter's current limit is not played; its kVA is judged", "AmpLimit", ("-1",))

PROPERTIES: Mapping[str, Properties] = {
    "LineCode": Properties(
        played="NPhases R1 X1 R0 X0 C1 C0 B1 B0 Units RMatrix XMatrix CMatrix BaseFreq Kron Rg Xg rho Neutral "
        f"LineType {_RATINGS} Like",
        checked_by_reader=_FAILURES,
    ),
    "WireData": Properties(played=_CONDUCTOR),
    "CNData": Properties(played=f"k DiaStrand GMRStrand RStrand {_INSULATION} {_CONDUCTOR}"),
    "TSData": Properties(played=f"DiaShield TapeLayer TapeLap {_INSULATION} {_CONDUCTOR}"),
    "LineSpacing": Properties(played="NConds NPhases X H Units Like"),
    "LineGeometry": Properties(
        played="NConds NPhases Cond Wire X H Units Reduce Spacing Wires CNCable TSCable CNCables TSCables LineType "
        f"{_RATINGS} Like"
    ),
    "Line": Properties(
        played="Bus1 Bus2 LineCode Length Phases R1 X1 R0 X0 C1 C0 B1 B0 RMatrix XMatrix CMatrix Switch Rg Xg rho "
        f"Geometry Units Spacing Wires EarthModel CNCables TSCables LineType {_RATINGS} {_FAILURES} {_ELEMENT}"
    ),
    "XfmrCode": Properties(played=f"{_WINDINGS} {_TWO_WINDINGS} Like", harmless=_HEATING),
    "Transformer": Properties(
        played=f"{_WINDINGS} {_TWO_WINDINGS} Bus Buses XfmrCode LeadLag {_FAILURES} {_ELEMENT}",
        harmless=f"{_HEATING} {_TRANSFORMER_LABELS} {_DERIVED_RATINGS} XRConst",
    ),
    "AutoTrans": Properties(
        played=f"{_WINDINGS} XHX XXT Bus Buses LeadLag {_FAILURES} {_ELEMENT}",
        harmless=f"{_HEATING} {_TRANSFORMER_LABELS} {_DERIVED_RATINGS} XRConst",
    ),
    "Capacitor": Properties(
        played=f"Bus1 Bus2 Phases kvar kV Conn CMatrix Cuf R XL Harm NumSteps States NormAmps EmergAmps {_ELEMENT}",
        checked_by_reader=_FAILURES,
    ),
    "Reactor": Properties(
        played="Bus1 Bus2 Phases kvar kV Conn RMatrix XMatrix Parallel R X Rp Z1 Z2 Z0 Z RCurve LCurve LmH "
        f"NormAmps EmergAmps {_ELEMENT}",
        checked_by_reader=_FAILURES,
    ),
    "Vsource": Properties(
        played="Bus1 Bus2 BasekV pu Angle Frequency Phases MVASC3 MVASC1 X1R1 X0R0 Isc3 Isc1 R1 X1 R0 X0 Sequence "
        f"Z1 Z0 Z2 puZ1 puZ0 puZ2 BaseMVA Model puZIdeal {_ELEMENT}",
        harmless="ScanType Spectrum",
        checked_by_reader="Yearly Daily Duty",
    ),
    "Isource": Properties(
        played=f"Bus1 Bus2 Amps Angle Frequency Phases Sequence Yearly Daily {_ELEMENT}",
        harmless="ScanType Spectrum",
        checked_by_reader="Duty",
    ),
    "Load": Properties(
        played="Phases Bus1 kV kW PF Model Yearly Daily Growth Conn kvar RNeut XNeut Status VMinpu VMaxpu VLowpu "
        f"XfkVA AllocationFactor kVA CVRWatts CVRVars kWh kWhDays CFactor NumCust ZIPV {_ELEMENT}",
        harmless="Class %Mean %StdDev %SeriesRL puXHarm XRHarm Spectrum",
        noted=(
            Unplayed("A load's own voltage limits are not used; the scenario's are", "VMinNorm VMinEmerg", ("0",)),
            Unplayed(
                "The indices count each customer once, as in IEEE 1366, and leave out the weights that OpenDSS's "
                "RelCalc gives these loads",
                "RelWeight",
                ("1",),
            ),
        ),
        checked_by_reader="Duty CVRCurve",
    ),
    "Generator": Properties(
        played="Phases Bus1 kV kW PF kvar Model VMinpu VMaxpu Yearly Daily Conn Status Vpu Maxkvar Minkvar PVFactor "
        f"kVA MVA Balanced ForceOn DispMode DispValue {_ELEMENT}",
        harmless=f"Xd Xdp Xdpp XRdp H D ShaftData DynamicEq DynOut DutyStart {_DER_LABELS} "
        # These four count only with UseFuel.
        "FuelkWh %Fuel %Reserve Refuel",
        noted=(Unplayed("A generator's fuel is not counted, so it never runs out", "UseFuel", ("no",)),),
        checked_by_reader="Duty UserModel ShaftModel",
    ),
    "PVSystem": Properties(
        played=f"{_INVERTER} Irradiance Pmpp %Pmpp Temperature P-TCurve Yearly Daily TYearly TDaily {_ELEMENT}",
        harmless=f"{_INVERTER_DYNAMICS} DutyStart {_DER_LABELS}",
        noted=(_GRID_FORMING_LIMIT,),
        checked_by_reader="Duty TDuty UserModel",
    ),
    "Storage": Properties(
        played=f"{_INVERTER} kW kWRated %kWRated kWhRated kWhStored %Stored %Reserve State %Discharge %Charge "
        f"%EffCharge %EffDischarge %IdlingkW {_ELEMENT}",
        harmless=f"{_INVERTER_DYNAMICS} %Idlingkvar DynaData {_DER_LABELS}",
        noted=(
            _GRID_FORMING_LIMIT,
            Unplayed(
                "A store keeps the power that it has at the start; its triggers are not played",
                "DischargeTrigger ChargeTrigger TimeChargeTrig",
                ("0", "-1"),
            ),
            Unplayed(
                "A store keeps the power that it has at the start; its dispatch mode is not played",
                "DispMode",
                ("default", "external"),
            ),
        ),
        checked_by_reader="Yearly Daily Duty UserModel DynaDLL",
    ),
    "LoadShape": Properties(
        played=f"NPts Interval SInterval MInterval Mult PMult QMult Hour {_FILES} PQCSVFile Action UseActual "
        "PMax QMax PBase QBase Interpolation Like",
        harmless="Mean StdDev MemoryMapping",
    ),
    "TShape": Properties(
        played=f"NPts Interval SInterval MInterval Temp Hour {_FILES} Like", harmless="Mean StdDev Action"
    ),
    "PriceShape": Properties(
        played=f"NPts Interval SInterval MInterval Price Hour {_FILES} Like", harmless="Mean StdDev Action"
    ),
    "GrowthShape": Properties(played=f"NPts Year Mult {_FILES} Like"),
    "XYcurve": Properties(played=f"NPts Points YArray XArray {_FILES} X Y XShift YShift XScale YScale Like"),
    # A device that names a curve has its own note.
    "TCC_Curve": Properties(harmless="NPts C_Array T_Array Like"),
    "RegControl": Properties(
        # A solve lasts until the controls have settled, so delays only order their moves.
        played="Transformer Winding VReg Band PTRatio CTPrim R X Bus Delay Reversible RevVReg RevBand RevR RevX "
        "TapDelay MaxTapChange InverseTime TapWinding VLimit PTPhase RevThreshold RevDelay RevNeutral RemotePTRatio "
        f"TapNum Reset LDC_Z Rev_Z Cogen {_ELEMENT}",
        harmless="DebugTrace EventLog",
    ),
    "CapControl": Properties(
        played="Element Terminal Capacitor Type PTRatio CTRatio OnSetting OffSetting Delay VoltOverride VMax VMin "
        f"DelayOff DeadTime CTPhase PTPhase VBus pctMinkvar Reset {_ELEMENT}",
        harmless="EventLog UserData",
        checked_by_reader="ControlSignal UserModel",
    ),
    "GenDispatcher": Properties(played=f"Element Terminal kWLimit kWBand kvarLimit GenList Weights {_ELEMENT}"),
    "ESPVLControl": Properties(
        played="Element Terminal Type kWBand kvarLimit LocalControlList LocalControlWeights PVSystemList "
        f"PVSystemWeights StorageList StorageWeights {_ELEMENT}"
    ),
    "StorageController": Properties(
        played="Element Terminal MonPhase kWTarget kWTargetLow %kWBand kWBand %kWBandLow kWBandLow ElementList "
        f"Weights %RatekW %RateCharge %Reserve kWThreshold DispFactor ResetLevel {_ELEMENT}",
        harmless="Seasons kWhTotal kWTotal kWhActual kWActual kWNeed EventLog",
        noted=(
            Unplayed("Stores are not dispatched by the season", "SeasonTargets SeasonTargetsLow"),
            Unplayed("A store may discharge as soon as it has charged", "InhibitTime"),
        ),
        checked_by_reader="ModeDischarge ModeCharge TimeDischargeTrigger TimeChargeTrigger TUp TFlat TDn "
        "Yearly Daily Duty",
    ),
    "InvControl": Properties(
        played="DERList PVSystemList VVC_Curve1 VoltWatt_Curve VoltWattCH_Curve WattPF_Curve "
        "WattVar_Curve DbVMin DbVMax DeltaQ_Factor DeltaP_Factor VoltageChangeTolerance VarChangeTolerance "
        "ActivePChangeTolerance VoltWattYAxis RefReactivePower VV_RefReactivePower MonVoltageCalc MonBus "
        f"MonBusesVBase VSetPoint ControlModel {_ELEMENT}",
        # The last four count only with a property that is noted.
        harmless="EventLog AvgWindowLen DynReacAvgWindowLen LPFTau RiseFallLimit",
        noted=(
            Unplayed(_NO_MEMORY, "Hysteresis_Offset ArGraLowV ArGraHiV", ("0",)),
            Unplayed(_NO_MEMORY, "Voltage_CurveX_Ref RateOfChangeMode", ("rated", "inactive")),
            # The other modes give dynamic reactive current, which goes by a moving average of the voltage.
            Unplayed(_NO_MEMORY, "Mode CombiMode", ("voltvar", "voltwatt", "wattpf", "wattvar", "avr", "gfm", "vv_vw")),
        ),
    ),
    "ExpControl": Properties(
        played="PVSystemList DERList VReg Slope QBias VRegMin VRegMax QMaxLead QMaxLag DeltaQ_Factor PreferQ "
        f"{_ELEMENT}",
        harmless="EventLog",
        noted=(Unplayed(_NO_MEMORY, "VRegTau TResponse", ("0",), even_by_default=True),),
    ),
    "SwtControl": Properties(played=f"{_SWITCHED} Lock Reset {_ELEMENT}", harmless="Delay"),
    "Fuse": Properties(played=f"MonitoredObj MonitoredTerm FuseCurve RatedCurrent Delay {_SWITCHED} {_ELEMENT}"),
    "Recloser": Properties(
        played=f"MonitoredObj MonitoredTerm {_SWITCHED} Shots RecloseIntervals NumFast PhaseFast PhaseDelayed "
        "GroundFast GroundDelayed PhaseTrip GroundTrip PhaseInst GroundInst Delay TDPhFast TDGrFast TDPhDelayed "
        f"TDGrDelayed {_ELEMENT}",
        harmless="Reset",
    ),
    "Relay": Properties(
        played=f"MonitoredObj MonitoredTerm {_SWITCHED} Shots RecloseIntervals PhaseCurve GroundCurve PhaseTrip "
        f"GroundTrip TDPhase TDGround PhaseInst GroundInst Delay BreakerTime {_ELEMENT}",
        harmless="EventLog DebugTrace Reset",
        noted=(
            Unplayed(
                _OTHER_RELAYS,
                "Type OvervoltCurve UndervoltCurve kVBase 47%Pickup 46BaseAmps 46%Pickup 46isqt Variable Overtrip "
                "Undertrip Z1Mag Z1Ang Z0Mag Z0Ang MPhase MGround DistReverse DOC_TiltAngleLow "
                "DOC_TiltAngleHigh DOC_TripSettingLow DOC_TripSettingHigh DOC_TripSettingMag DOC_DelayInner "
                "DOC_PhaseCurveInner DOC_PhaseTripInner DOC_TDPhaseInner DOC_P1Blocking",
                ("current",),
            ),
        ),
    ),
}
