"""The built-in low-voltage feeder: a suburban street of overhead bundled cable, fed from its middle."""

POLES_EACH_WAY = 10
SPAN_M = 30
KW_PER_HOME = 1.5  # a home's part in the peak of many


def street_commands() -> list[str]:
    """A 200 kVA transformer that gives 240 V at no load, and a home on each phase of each pole."""
    commands = [
        "set defaultbasefrequency=50",
        "new circuit.street basekv=11 pu=1 mvasc3=100 mvasc1=80 bus1=supply",
        "new transformer.street buses=[supply head] conns=[delta wye] kvs=[11 0.415] kvas=[200 200] xhl=4 "
        "%loadloss=1.1 %noloadloss=0.2",
        # Four cores of 150 mm2 aluminium. With a neutral like the phases, the zero sequence is four times the positive.
        "new linecode.bundle nphases=3 r1=0.24 x1=0.08 r0=0.96 x0=0.32 c1=0 c0=0 units=km normamps=280",
    ]
    for side in ("east", "west"):
        for pole in range(1, POLES_EACH_WAY + 1):
            bus, before = f"{side}{pole}", f"{side}{pole - 1}" if pole > 1 else "head"
            commands.append(f"new line.{bus} bus1={before} bus2={bus} linecode=bundle length={SPAN_M} units=m")
            commands += [
                f"new load.{bus}_{phase} bus1={bus}.{phase} phases=1 kv=0.23 kw={KW_PER_HOME} pf=0.95"
                for phase in (1, 2, 3)
            ]
    return [*commands, "set voltagebases=[11 0.4]", "calcvoltagebases"]
