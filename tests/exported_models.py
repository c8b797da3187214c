"""Small random models, written in the many ways that OpenDSS allows and with the flaws that exports have."""

import random
from pathlib import Path

OPEN_FORMS = [
    "Open Line.{0} 1",
    "open line.{0} term=2",
    "Line.{0}.enabled=no",
    "Disable Line.{0}",
    "New SwtControl.{0} SwitchedObj=Line.{0} normal=open",
    "New SwtControl.{0} SwitchedObj=Line.{0} state=open",
    "New Fuse.{0} MonitoredObj=Line.{0} RatedCurrent=9999 state=[open open open]",
    "Solve\nOpen Line.{0}",
]
FLAWS = {
    "stray load": "New Load.stray bus1=nowhere kV={kv} kW=3",
    "load behind a disabled line": "New Line.spur bus1={bus} bus2=spur enabled=no\nNew Load.x bus1=spur kV={kv} kW=4",
    "stray lines": "New Line.lost bus1=lost1 bus2=lost2\nNew Capacitor.lost bus1=lost2 kV={kv} kvar=300",
    "stray PV": "New PVSystem.lost bus1=lost3 kV={kv} kVA=50 Pmpp=50",
    "three-phase load on one phase": (
        "New Line.one phases=1 bus1={bus}.2 bus2=one.2\nNew Load.three bus1=one kV={kv} kW=90 pf=0.9"
    ),
    "load on a missing phase": (
        "New Line.two phases=1 bus1={bus}.1 bus2=two.1\nNew Load.missing phases=1 bus1=two.3 kV={ln} kW=30"
    ),
    "tie onto a missing phase": (
        "New Line.tap phases=1 bus1={bus}.3 bus2=tap.3\nNew Load.tap phases=1 bus1=tap.3 kV={ln} kW=10\n"
        "New Line.wrong phases=1 bus1={bus}.1 bus2=tap.1 switch=y enabled=no"
    ),
    "blown fuse": (
        "New Line.fused bus1={bus} bus2=fused\nNew Load.f1 phases=1 bus1=fused.1 kV={ln} kW=40\n"
        "New Load.f2 phases=1 bus1=fused.2 kV={ln} kW=50\nOpen Line.fused 1 2"
    ),
    "high node numbers": (
        "New Line.up bus1={bus}.1.2.3 bus2=pole.21.22.23\nNew Line.down bus1=pole.21.22.23 bus2=foot.4.5.6\n"
        "New Load.foot bus1=foot.4.5.6.0 kV={kv} kW=120"
    ),
    "neutral wire": (
        "New Line.wire phases=2 bus1={bus}.1.0 bus2=wire.1.2\nNew Reactor.r phases=1 bus1=wire.2 bus2=wire.0 R=5 X=0\n"
        "New Load.wire phases=1 bus1=wire.1.2 kV={ln} kW=25"
    ),
    "centre tap": (
        "New Transformer.ct phases=1 windings=3 buses=[{bus}.1.0 ct.1.0 ct.0.2] kvs=[{ln} .12 .12] kvas=[50 50 50]"
        "\nNew Load.ct phases=1 bus1=ct.1.2 kV=.24 kW=20\nNew PVSystem.ct phases=1 bus1=ct.1.2 kV=.24 kVA=8 Pmpp=8"
    ),
    "delta secondary": (
        "New Transformer.dd buses=[{bus} dd] conns=[delta delta] kvs=[{kv} .48] kvas=[500 500]\n"
        "New Load.dd bus1=dd conn=delta kV=.48 kW=150\nNew Generator.dd bus1=dd conn=delta kV=.48 kW=60"
    ),
    "autotransformer": (
        "New AutoTrans.auto phases=3 windings=2 buses=[{bus} auto] conns=[s w] kvs=[{kv} 4.16] kvas=[900 900] xhx=2\n"
        "New Load.auto bus1=auto kV=4.16 kW=200"
    ),
    "current source": "New Isource.i bus1={bus} amps=2 angle=-30",
    "regulator beside jumpers": (
        "New Transformer.reg phases=1 buses=[{bus}.1 reg.1] kvs=[{ln} {ln}] kvas=[2000 2000] xhl=.1\n"
        "New RegControl.reg transformer=reg winding=2 vreg=123 band=1 ptratio=({ln} 1000 * 120 /)\n"
        "New Line.jump phases=2 bus1={bus}.2.3 bus2=reg.2.3 switch=y\nNew Load.reg bus1=reg kV={kv} kW=200"
    ),
    "duplicates": "Set AllowDuplicates=yes\nNew Load.n0_0 bus1={bus} kV={kv} kW=35\nEdit Load.n0_0 pf=0.9",
    "variables": 'var @at="{bus}" @size=45\nNew Load.var phases=1 bus1=@at.2 kV={ln} kW=(@size 2 *)',
    "disabled load": "New Load.off bus1={bus} kV={kv} kW=500 enabled=false",
    "load multiplier": "Set LoadMult=0.7",
    "growth": "Set %growth=6 Year=4",
    "reclosed after its control": (
        "New Line.back bus1={bus} bus2=back switch=y\nNew Load.back bus1=back kV={kv} kW=70\n"
        "New SwtControl.back SwitchedObj=Line.back state=open\nSolve\nClose Line.back 1"
    ),
}
ENDINGS = ["", "Solve", "New EnergyMeter.m Line.sw0_0 1\nSolve\nInterpolate", "Solve\nSetBusXY bus=s x=1 y=2"]


def write_model(seed, name="model.dss"):
    """Two feeders and a tie. Returns the master file and the primary kV."""
    chance = random.Random(seed)
    kv, hertz = chance.choice([11, 12.47, 13.8, 24.9]), chance.choice([50, 60])
    lines = ["Clear", f"Set DefaultBaseFrequency={hertz}", "New Circuit.c bus1=hv basekV=115 pu=1.02"]
    lines.append(f"New Transformer.sub buses=[hv s] conns=[delta wye] kvs=[115 {kv}] kvas=[20000 20000] xhl=7")
    lines.append("New LineCode.oh nphases=3 r1=0.3 x1=0.4 r0=0.6 x0=1.2 units=km")
    buses = []
    for feeder in range(2):
        above = "s"
        for place in range(chance.randint(1, 3)):
            bus, (unit, per_km) = f"n{feeder}_{place}", chance.choice([("km", 1), ("ft", 3281), ("m", 1000)])
            lines.append(f"New Line.sw{feeder}_{place} bus1={above} bus2={bus}a switch=yes")
            length = chance.uniform(0.3, 2) * per_km
            lines.append(f"New Line.{bus} bus1={bus}a bus2={bus} linecode=oh length={length:.4f} units={unit}")
            size = chance.choice(["kW=300 pf=0.95", "kW=250 kvar=90", "kVA=280 pf=0.9", "xfkVA=500 pf=0.92"])
            kind = f"model={chance.choice([1, 2, 3, 4, 5, 6, 7])} conn={chance.choice(['wye', 'delta'])}"
            lines.append(
                f"New Load.{bus} bus1={bus} kV={kv} {size} {kind} status={chance.choice(['variable', 'fixed'])}"
            )
            buses.append(above := bus)
    ends = [bus for bus in buses if bus.startswith("n0")][-1], buses[-1]
    lines += [f"New Line.tie bus1={ends[0]} bus2={ends[1]} switch=yes", chance.choice(OPEN_FORMS).format("tie")]
    for flaw in chance.sample(sorted(FLAWS), 4):
        lines += FLAWS[flaw].format(bus=chance.choice(buses), kv=kv, ln=round(kv / 3**0.5, 4)).splitlines()
    bases = chance.choice([f"115 {kv} 4.16 .48 .208", f"{kv}", "115 .48", f"115 {kv} .24", None])
    if bases:
        lines += [f"Set VoltageBases=[{bases}]", "CalcVoltageBases"]
    lines += chance.choice(ENDINGS).splitlines()
    Path(name).write_text("\n".join(_restyled(line, chance) for line in lines) + "\n", encoding="utf-8")
    return Path(name).resolve(), kv


def _restyled(line, chance):
    head, _, rest = line.partition(" bus2=")
    if rest and chance.random() < 0.3:
        line = head + chance.choice(["\n~ ", "\nmore ", " , "]) + "bus2 = " + rest
    if chance.random() < 0.2:
        line = line.replace("New ", "new object=", 1)
    return chance.choice([str, str.upper, str.lower])(line) + chance.choice(["", "", "  ! note", " // note"])
