"""Random shapes, DERs, ratings and late edits, laid over the random models of `exported_models`."""

import random
from pathlib import Path

from exported_models import write_model

FACTORS = ("hourly", "quarters", "edge", "uneven", "uneven_edge", "seconds", "normalised", "based", "one_point")
IN_KW = ("metered", "only_kw", "some_kvar")
LOAD_SIZES = ("kW=200 pf=0.9", "pf=-0.95 kW=150", "kW=150 kvar=70", "pf=0.9 kW=120 kvar=60", "kVA=180 pf=0.85", "")
LOAD_KINDS = (
    *(f"model={model}" for model in range(1, 8)),
    "model=8 zipv=[0.2 0.3 0.4 0.5 0.1 0.6 0.5]",
    "status=exempt",
    "status=fixed",
    "growth=faster",
    "conn=delta",
)
GENERATOR_KINDS = (
    *(f"model={model}" for model in (1, 2, 4, 5, 7)),
    "model=3 vpu=1.1 maxkvar=40 minkvar=-30",
    "status=fixed",
    "dispmode=loadlevel dispvalue=0.6",
    "dispmode=price dispvalue=45",
    "dispmode=price dispvalue=45 forceon=yes",
)
PV_KINDS = (
    "kVA=150",
    "kVA=150 pf=0.9",
    "kVA=150 kvar=80 wattpriority=yes",
    "kVA=150 pf=-0.9 pfpriority=yes",
    "kVA=400 %cutin=25 %cutout=25 kvar=50 varfollowinverter=yes",
    "kVA=300 effcurve=efficiency",
    "kVA=300 %pmpp=50",
    "kVA=300 P-TCurve=derating temperature=60",
)
OPTIONS = (
    "Set LoadMult=0.6",
    "Set GenMult=0.5",
    "Set %growth=4 Year=3",
    "Set DefaultDaily=quarters DefaultYearly=edge",
    "Set PriceCurve=price",
    "Set PriceSignal=50",
)
EDITS = (
    "BatchEdit Load.t. kW=110",
    "Load.t1.pf=0.8",
    "Edit Load.t2 status=exempt",
    "BatchEdit PVSystem.t. irradiance=0.7",
    "Edit PVSystem.t0 kVA=120",
    "Edit LoadShape.hourly interpolation=edge",
    "Edit LoadShape.quarters minterval=10",
    "BatchEdit Line.n0_0$ length=2.5 units=km",
    "Disable Generator.t1",
    "Solve",
)
SPUR = "Line.rated"
"""It is rated so low that it is the most loaded element."""


def _rated_spur(chance, kv):
    def amps():
        return f"{chance.uniform(1, 4):.2f}"

    new = f"New {SPUR} bus1=n1_0 bus2=rated length=0.2 units=km"
    has_seasons = chance.random() < 0.6
    rating = f"normamps={amps()}" + f" seasons=3 ratings=[{amps()} {amps()} {amps()}]" * has_seasons
    wire = "New WireData.thin Rac=0.3 Runits=km GMRac=0.005 GMRunits=m diam=0.015 radunits=m"
    poles = "New LineSpacing.poles nconds=3 nphases=3 units=m x=[-1 0 1] h=[9 9 9]"
    forms = [
        f"{new} {rating}",
        f"{new} normamps=900\nBatchEdit Line.rat.* {rating}",
        f"New LineCode.thin like=oh {rating}\n{new} linecode=thin",
        f"New LineCode.thin like=oh\nBatchEdit LineCode.thin {rating}\n{new} linecode=oh\nEdit {SPUR} linecode=thin",
        f"{wire} {rating}\n{poles}\n{new} spacing=poles wires=[thin thin thin]",
    ]
    hours = [0, *sorted(chance.sample(range(1, 24), 3)), *sorted(chance.sample(range(24, 8760), 6)), 8762]
    return [
        chance.choice(forms),
        f"New Load.rated bus1=rated kV={kv} kW=500 pf=0.9",
        f"New XYCurve.season npts={len(hours)} xarray={hours} yarray={[chance.randrange(3) for _ in hours]}",
        f"Set SeasonSignal=season SeasonRating={'yes' if has_seasons else 'no'}",
    ]


def _shapes(chance):
    def values(count, high=1.0):
        return f"[{' '.join(f'{chance.uniform(0.1, high):.3f}' for _ in range(count))}]"

    return f"""
    New LoadShape.hourly npts=24 interval=1 mult={values(24)}
    New LoadShape.quarters npts=96 minterval=15 mult={values(96)} qmult={values(96)}
    New LoadShape.edge npts=36 minterval=40 mult={values(36)} interpolation=edge
    New LoadShape.uneven npts=4 interval=0 hour=[0 7 18.5 24] mult={values(4)}
    New LoadShape.uneven_edge npts=5 interval=0 hour=[0 5 11 18.5 24] mult={values(5)} interpolation=edge
    New LoadShape.seconds npts=50 sinterval=20 mult={values(50)}
    New LoadShape.normalised npts=12 interval=2 mult={values(12, 80)} action=normalize
    New LoadShape.based npts=12 interval=2 mult={values(12, 80)} pbase=100 action=normalize
    New LoadShape.one_point npts=1 mult={values(1)}
    New LoadShape.metered npts=12 interval=2 useactual=yes mult={values(12, 200)} qmult={values(12, 60)}
    New LoadShape.only_kw npts=8 interval=3 useactual=yes mult={values(8, 200)}
    New LoadShape.some_kvar npts=4 interval=0.5 useactual=yes mult={values(4, 200)} qmult=[0 40 0 20]
    New TShape.heat npts=48 interval=0.5 temp={values(48, 70)}
    New PriceShape.price npts=72 minterval=20 price={values(72, 90)}
    New GrowthShape.faster npts=2 year=[1 5] mult=[1.1 1.02]
    New XYCurve.derating npts=2 xarray=[0 100] yarray=[1.1 0.6]
    New XYCurve.efficiency npts=3 xarray=[0.1 0.4 1] yarray=[0.8 0.93 0.97]"""


def write_timed_model(seed):
    """Returns the master file, and the mode in which OpenDSS plays it."""
    chance = random.Random(seed)
    untimed, kv = write_model(seed)
    mode = chance.choice(["daily", "yearly"])
    lines = [f'Redirect "{untimed}"', *_shapes(chance).splitlines()]
    # Where a tap comes to rest depends on the solves before, and PV that is joined to nothing makes OpenDSS diverge.
    lines += ["BatchEdit RegControl..* enabled=no", "BatchEdit PVSystem.lost enabled=no"]

    def add(name, keys, shapes):
        """The shape comes before or after the other keys, or replaces another by a later command."""
        shape = f"{mode}={chance.choice(shapes)}"
        new = f"New {name} bus1={chance.choice(['n0_0', 'n1_0'])}"
        first = f"{new} {keys} {chance.choice(['daily', mode])}={chance.choice(shapes)}"
        forms = [f"{new} {keys} {shape}", f"{new} {shape} {keys}", f"{first}\nBatchEdit {name} {shape}"]
        lines.append(chance.choice([*forms, f"{first}\n{name}.{shape}"]))

    for index in range(4):
        add(f"Load.t{index}", f"kV={kv} {chance.choice(LOAD_SIZES)} {chance.choice(LOAD_KINDS)}", FACTORS + IN_KW * 2)
    lines.append(f"New Load.copy like=t0 bus1=n0_0 {chance.choice(LOAD_SIZES)}")
    lines.append(f"New Load.flat bus1=n1_0 kV={kv} kW=90 {chance.choice(LOAD_KINDS)}")
    for index in range(2):
        size = chance.choice(["kW=200 pf=0.9", "kW=150 kvar=-40"])
        add(f"Generator.t{index}", f"kV={kv} {size} {chance.choice(GENERATOR_KINDS)}", FACTORS + IN_KW)
        heat = chance.choice(["", f"T{mode}=heat P-TCurve=derating"])
        add(f"PVSystem.t{index}", f"kV={kv} Pmpp=250 irradiance=0.9 {chance.choice(PV_KINDS)} {heat}", FACTORS)
    add("Isource.t", "amps=2 angle=-20", FACTORS)
    lines += [*_rated_spur(chance, kv), *chance.sample(OPTIONS, 3), *chance.sample(EDITS, 3)]
    lines.append(f"MakeBusList\nSetkVBase bus=rated kVLL={kv}")
    Path("timed.dss").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return Path("timed.dss").resolve(), mode
