"""Seeded pandapower networks: a substation, two MV feeders with a tie, and an LV feeder."""

import numpy as np
import pandapower


def tap(rng, sides=("hv", "lv")):
    return {
        "tap_side": str(rng.choice(sides)),
        "tap_neutral": int(rng.integers(-1, 2)),
        "tap_pos": int(rng.choice([-4, -3, -2, 2, 3, 4])),
        "tap_step_percent": rng.uniform(0.5, 1.5),
        "tap_step_degree": float(rng.choice([0, 0, 20])),
        "tap_changer_type": "Ratio",
    }


def transformer(net, rng, high, low, mva, groups):
    group = str(rng.choice(groups))
    high_kv, low_kv = net.bus.vn_kv[[high, low]] * rng.uniform(0.98, 1.04, 2)
    whole, resistance = rng.uniform(4, 12), rng.uniform(0.3, 1.5)
    return pandapower.create_transformer_from_parameters(
        *(net, high, low, mva, high_kv, low_kv, resistance, whole, mva * rng.uniform(0, 1), rng.uniform(0.1, 0.3)),
        shift_degree=0 if group == "YNyn" else 30 + 60 * rng.integers(6),
        parallel=rng.integers(1, 3),
        vector_group=group,
        vk0_percent=whole * rng.uniform(0.7, 1.3),
        vkr0_percent=resistance * rng.uniform(0.7, 1.3),
        mag0_percent=100 if group == "Yzn" else rng.choice([100, 1e4]),
        mag0_rx=rng.uniform(0, 0.3),
        si0_hv_partial=rng.uniform(0.2, 0.9),
        **tap(rng),
    )


def line(net, rng, one, other, km):
    resistance, reactance, nanofarads = rng.uniform((0.1, 0.08, 0), (0.6, 0.4, 300))
    zero = {"r0_ohm_per_km": 3 * resistance, "x0_ohm_per_km": 2 * reactance, "c0_nf_per_km": nanofarads / 2}
    return pandapower.create_line_from_parameters(
        net, one, other, km * rng.uniform(0.3, 1), resistance, reactance, nanofarads, 0.4, **zero
    )


def feeder(net, rng, head, km, mw):
    buses = [head]
    for _ in range(3):
        bus = pandapower.create_bus(net, net.bus.vn_kv[head])
        index = line(net, rng, rng.choice(buses), bus, km)
        if rng.random() < 0.5:
            pandapower.create_switch(net, bus, index, "l")
        pandapower.create_load(net, bus, *rng.uniform(0, (mw, mw / 2)), scaling=rng.uniform(0.5, 1))
        buses.append(bus)
    return buses[1:]


def three_windings(net, rng, high, middle):
    low = pandapower.create_bus(net, 10)
    ratings = rng.uniform((30, 15, 8), (40, 30, 15))
    index = pandapower.create_transformer3w_from_parameters(
        *(
            net,
            high,
            middle,
            low,
            110,
            20.5,
            10.2,
            *ratings,
            *rng.uniform(7, 12, 3),
            *rng.uniform(0.2, 0.4, 3),
            20,
            0.1,
        ),
        shift_lv_degree=150,
        tap_at_star_point=rng.random() < 0.5,
        **tap(rng, ("hv", "mv", "lv")),
    )
    pandapower.create_switch(net, low, index, "t3")
    pandapower.create_load(net, low, 5, 2)


def random_net(seed, is_asymmetric=False):
    rng = np.random.default_rng(seed)
    net = pandapower.create_empty_network(f_hz=int(rng.choice([50, 60])), add_stdtypes=False)
    high, middle, low = (pandapower.create_bus(net, kv) for kv in (110, 20, 0.4))
    if not is_asymmetric and rng.random() < 0.3:
        pandapower.create_gen(net, high, 0, 1.02, slack=True)
    else:
        sequences = {"s_sc_max_mva": rng.uniform(200, 2000), "rx_max": 0.1, "x0x_max": 1.5, "r0x0_max": 0.2}
        pandapower.create_ext_grid(net, high, rng.uniform(1, 1.03), rng.uniform(-20, 20), **sequences)
    if not is_asymmetric and rng.random() < 0.5:
        three_windings(net, rng, high, middle)
    else:
        transformer(net, rng, high, middle, 25, ["Dyn", "YNyn"])
    one, other = (feeder(net, rng, middle, 5, 1.5) for _ in range(2))
    pandapower.create_switch(net, other[-1], line(net, rng, one[-1], other[-1], 3), "l", closed=False)
    transformer(net, rng, rng.choice(one), low, 0.4, ["Dyn", "Yzn", "YNyn"])
    street = feeder(net, rng, low, 0.1, 0.03)
    pandapower.create_sgen(net, rng.choice(one), *rng.uniform((0, -0.3), (1, 0.3)), type="wye")
    pandapower.create_shunt(net, rng.choice(other), rng.uniform(-0.5, 0.5))
    if is_asymmetric:
        # pandapower turns the zero sequence by a tap's angle too, which no winding does.
        net.trafo["tap_step_degree"] = 0.0
        for create in (pandapower.create_asymmetric_load, pandapower.create_asymmetric_sgen):
            for buses, mw in ((one, 0.6), (other, 0.6), (street, 0.025)):
                powers = rng.uniform(0, mw, 6) * rng.integers(2, size=6) * [1, 1, 1, 0.3, 0.3, 0.3]
                create(net, rng.choice(buses), *powers, type=str(rng.choice(["wye", "delta"])), scaling=0.9)
        return net
    pandapower.create_storage(net, rng.choice(one), rng.uniform(-1, 1), 4, rng.uniform(-0.3, 0.3), soc_percent=50)
    pandapower.create_motor(net, rng.choice(other), 0.4, 0.85, 92, 80)
    pandapower.create_ward(net, rng.choice(one), *rng.uniform(-0.1, 0.4, 4))
    # Set points near the voltages that the buses have anyway, as a real generator's are.
    pandapower.runpp(net, numba=False)
    for bus in rng.choice(one + other, rng.integers(1, 4), replace=False):
        set_point = net.res_bus.vm_pu[bus] + rng.uniform(0, 0.005)
        pandapower.create_gen(net, bus, rng.uniform(0, 1), set_point, min_q_mvar=-1, max_q_mvar=1)
    return net
