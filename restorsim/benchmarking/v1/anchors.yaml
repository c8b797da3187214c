# Written by results/benchmark.py.
made_by: {restorsim: 0.4.0, opendss: DSS C-API Library version 0.14.5, opendssdirect.py: 0.9.4, pyomo: 6.11.0, highspy: 1.16.1, simpy: 4.1.2, numpy: 2.4.6}
tracks:
  transfers:
    inputs:
      strategy: none
      point: {}
      files: {master.dss: 5f8e0c4ba33740c98ee0bbd201fb768e99a98cce9c5a997305f67cec66af5121, ../ieee123/common.dss: 04e62e13d1fcb5e94e778e3012579e0485b8c8345c5faa4e2e570338e57537ed, ../ieee123/switches.dss: 33843c05ed9afaeb6d4c11955f71a8ee22b0400aaaf2cd8934b8ec89f13c5c5a,
        ../ieee123/coordinates.csv: c400d7ec819426d0ba66fd40351855ea8175b40979774f76dcb99b9021d81447, coordinates.csv: 7fba5b6a9418fbf5441365f9c75e06d136c442d7f04f1dae3b83e61a9f65dd23, the controller's code: e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855}
      scenario:
        format_version: 1
        description: ''
        feeder: master.dss
        practice: research
        steps: 20
        step_minutes: 5.0
        start_hour: null
        seed: 1000000000001
        trial: 0
        faults: []
        random_faults:
          at_minutes: 0.0
          repair_minutes: .inf
          isolate: block
          count:
            integer: [3.0, 5.0]
          weight: uniform
          among: [switches]
          exclude: [Line.F*, Line.L51]
        planned_outages: []
        second_strike: null
        storm: null
        crews: null
        isolation_minutes: 0.0
        clpu:
          peak: 2.0
          hold_minutes: 30.0
          decay_minutes: 20.0
          min_outage_minutes: null
          planning_peak: null
          correlation: 0.0
          by_load: []
        btm_der: null
        loads:
          sheddable: [none]
          priorities: {}
          customers: {}
          sectors: {}
          profile: null
        field: {meter_noise_pct: 0.0, meter_kvar_noise_pct: null, meter_voltage_noise_pct: null, meter_delay_steps: 0, meter_dropout_fraction: 0.0, demand_factor: 1.0, power_factor_spread: 0.0, stuck_switch_fraction: 0.0,
          forecast_error_pct: 0.0, manual_minutes: 60.0, ambient_c: 30.0}
        limits: {min_voltage_pu: 0.95, max_voltage_pu: 1.05, max_loading_pct: 100.0, ratings: normal, operations_per_step: 2, judge_secondaries: false, unrated_amps: null, emergency_min_voltage_pu: 0.917,
          emergency_max_voltage_pu: 1.058, max_pickup_pct: 90.0, min_fault_to_pickup: 1.0, max_tie_angle_deg: 10.0, max_operations: .inf}
        network:
          switches: [L115, L3, L7, L10, L13, L32, L31, L30, L26, L24, L22, L51, L50, L49, L48, L45, L43, L41, L36, L56, L54, L53, L52, L116, L55, L58, L94, L92, L90, L88, L86, L84, L82, L81, L80, L78, L108,
            L105, L101, L118, L99, L98, L97, L96, L68, L117, L67, L73]
          ties: []
          protection: []
          fuses: []
          pickups: []
          trip_on_load: null
          manual: []
          remote: []
          locked: []
          disconnects: []
          equipment: []
          closed_transition: null
          reliability: []
          add_ties: []
          add_devices: []
          limits:
          - {element: Transformer.T1, kw: 600.0, kvar: null, kva: null}
          - {element: Transformer.T2, kw: 1500.0, kvar: null, kva: null}
          - {element: Transformer.T3, kw: 1100.0, kvar: null, kva: null}
          - {element: Transformer.T4, kw: 2100.0, kvar: null, kva: null}
          - {element: Line.F1, kw: 2400.0, kvar: null, kva: null}
          - {element: Line.F2, kw: 1400.0, kvar: null, kva: null}
          - {element: Line.L51, kw: 3775.0, kvar: null, kva: null}
          - {element: Line.F4, kw: 2750.0, kvar: null, kva: null}
          - {element: Line.F5, kw: 1300.0, kvar: null, kva: null}
          - {element: Line.F6, kw: 1200.0, kvar: null, kva: null}
          - {element: Line.F7, kw: 1600.0, kvar: null, kva: null}
          - {element: Line.F8, kw: 3025.0, kvar: null, kva: null}
          add_loads: []
          grid_forming: []
          storage: []
          renewables: []
          leave_out: []
          failure_probabilities: []
          crs: null
          balanced: false
        costs: null
        calibrate: null
    trials:
    - {none_kwh: 2083.333333, farsighted_kwh: 1460.0, none_violations: 0, faults: Line.L7 Line.L26 Line.L58 Line.L80 Line.L90}
    - {none_kwh: 1908.333333, farsighted_kwh: 1241.666667, none_violations: 0, faults: Line.L115 Line.L41 Line.L73 Line.L86}
    - {none_kwh: 3500.0, farsighted_kwh: 2093.75, none_violations: 0, faults: Line.L105 Line.L115 Line.L98 Line.L68 Line.L48}
    - {none_kwh: 1750.0, farsighted_kwh: 807.5, none_violations: 0, faults: Line.L92 Line.L80 Line.L13 Line.L54}
    - {none_kwh: 1583.333333, farsighted_kwh: 715.833333, none_violations: 0, faults: Line.L10 Line.L80 Line.L54}
    - {none_kwh: 2191.666667, farsighted_kwh: 1387.083333, none_violations: 0, faults: Line.L68 Line.L118 Line.L26 Line.L54}
    - {none_kwh: 1916.666667, farsighted_kwh: 747.5, none_violations: 0, faults: Line.L55 Line.L24 Line.L3}
    - {none_kwh: 1883.333333, farsighted_kwh: 780.833333, none_violations: 0, faults: Line.L56 Line.L92 Line.L81 Line.L13}
    - {none_kwh: 1550.0, farsighted_kwh: 1265.0, none_violations: 0, faults: Line.L105 Line.L81 Line.L58}
    - {none_kwh: 1591.666667, farsighted_kwh: 1433.333333, none_violations: 0, faults: Line.L45 Line.Sw3 Line.L88 Line.L81}
    - {none_kwh: 1816.666667, farsighted_kwh: 1151.666667, none_violations: 0, faults: Line.L115 Line.L90 Line.L58}
    - {none_kwh: 1300.0, farsighted_kwh: 831.666667, none_violations: 0, faults: Line.L43 Line.L84 Line.L82 Line.L10 Line.L81}
    - {none_kwh: 2258.333333, farsighted_kwh: 1300.416667, none_violations: 0, faults: Line.L7 Line.L98 Line.L10 Line.L58}
    - {none_kwh: 2941.666667, farsighted_kwh: 2260.833333, none_violations: 0, faults: Line.L50 Line.L48 Line.L3 Line.L54 Line.Sw3}
    - {none_kwh: 2400.0, farsighted_kwh: 1395.416667, none_violations: 0, faults: Line.L117 Line.L10 Line.L45 Line.L86}
    - {none_kwh: 1916.666667, farsighted_kwh: 830.833333, none_violations: 0, faults: Line.L54 Line.L10 Line.L108}
    - {none_kwh: 1350.0, farsighted_kwh: 555.833333, none_violations: 0, faults: Line.L118 Line.L54 Line.L78 Line.L86}
    - {none_kwh: 1008.333333, farsighted_kwh: 1008.333333, none_violations: 0, faults: Line.L41 Line.L116 Line.L73 Line.L36}
    - {none_kwh: 1166.666667, farsighted_kwh: 655.0, none_violations: 0, faults: Line.L88 Line.L115 Line.L78}
    - {none_kwh: 1908.333333, farsighted_kwh: 818.75, none_violations: 0, faults: Line.L92 Line.L97 Line.L105 Line.L99}
    - {none_kwh: 2333.333333, farsighted_kwh: 1525.416667, none_violations: 0, faults: Line.L68 Line.L97 Line.L45 Line.L32}
    - {none_kwh: 1466.666667, farsighted_kwh: 1046.666667, none_violations: 0, faults: Line.L80 Line.Sw3 Line.L115 Line.L26 Line.L31}
    - {none_kwh: 2508.333333, farsighted_kwh: 985.416667, none_violations: 0, faults: Line.L7 Line.L99 Line.L115 Line.L43 Line.L90}
    - {none_kwh: 2366.666667, farsighted_kwh: 1558.75, none_violations: 0, faults: Line.L32 Line.L118 Line.L45 Line.L117}
    - {none_kwh: 1816.666667, farsighted_kwh: 730.833333, none_violations: 0, faults: Line.L36 Line.L108 Line.L80 Line.L53}
    - {none_kwh: 2366.666667, farsighted_kwh: 2140.0, none_violations: 0, faults: Line.L24 Line.L41 Line.L88 Line.L73 Line.L50}
    - {none_kwh: 2675.0, farsighted_kwh: 1852.5, none_violations: 0, faults: Line.L49 Line.L56 Line.L88 Line.L13}
    - {none_kwh: 2325.0, farsighted_kwh: 1350.416667, none_violations: 0, faults: Line.L68 Line.L54 Line.L31 Line.L118}
    - {none_kwh: 2358.333333, farsighted_kwh: 1423.333333, none_violations: 0, faults: Line.L48 Line.L7 Line.L115 Line.L84}
    - {none_kwh: 1225.0, farsighted_kwh: 985.0, none_violations: 0, faults: Line.L43 Line.L88 Line.L116 Line.L45}
    - {none_kwh: 1733.333333, farsighted_kwh: 1147.083333, none_violations: 0, faults: Line.L67 Line.L43 Line.L45}
    - {none_kwh: 500.0, farsighted_kwh: 436.666667, none_violations: 0, faults: Line.L118 Line.L80 Line.Sw3}
    - {none_kwh: 766.666667, farsighted_kwh: 466.666667, none_violations: 0, faults: Line.L82 Line.L30 Line.L80}
    - {none_kwh: 2275.0, farsighted_kwh: 1355.0, none_violations: 63, faults: Line.L108 Line.L3 Line.L41 Line.L73}
    - {none_kwh: 2233.333333, farsighted_kwh: 1118.75, none_violations: 0, faults: Line.L99 Line.L98 Line.L45 Line.L49}
    - {none_kwh: 1041.666667, farsighted_kwh: 1041.666667, none_violations: 0, faults: Line.Sw3 Line.L73 Line.L116 Line.L88}
    - {none_kwh: 1841.666667, farsighted_kwh: 1143.75, none_violations: 0, faults: Line.L67 Line.L115 Line.L116 Line.L86}
    - {none_kwh: 2225.0, farsighted_kwh: 1565.416667, none_violations: 0, faults: Line.L105 Line.L55 Line.L67 Line.L54}
    - {none_kwh: 2191.666667, farsighted_kwh: 2191.666667, none_violations: 0, faults: Line.L49 Line.L43 Line.L10 Line.L31}
    - {none_kwh: 1275.0, farsighted_kwh: 470.416667, none_violations: 0, faults: Line.L30 Line.L68 Line.L31}
    - {none_kwh: 1608.333333, farsighted_kwh: 437.083333, none_violations: 0, faults: Line.L32 Line.L97 Line.L80}
    - {none_kwh: 2675.0, farsighted_kwh: 1362.083333, none_violations: 0, faults: Line.L43 Line.L24 Line.L99 Line.L3 Line.L32}
    - {none_kwh: 1625.0, farsighted_kwh: 1625.0, none_violations: 0, faults: Line.L78 Line.Sw3 Line.L49 Line.L22}
    - {none_kwh: 3300.0, farsighted_kwh: 2275.0, none_violations: 0, faults: Line.L48 Line.L84 Line.L115 Line.L96 Line.L97}
    - {none_kwh: 2958.333333, farsighted_kwh: 2073.75, none_violations: 0, faults: Line.L24 Line.L54 Line.L84 Line.L105 Line.L96}
    - {none_kwh: 2691.666667, farsighted_kwh: 1680.416667, none_violations: 0, faults: Line.L115 Line.L68 Line.L53 Line.L36}
    - {none_kwh: 1808.333333, farsighted_kwh: 1230.416667, none_violations: 0, faults: Line.L43 Line.L96 Line.L105 Line.L117 Line.L36}
    - {none_kwh: 1941.666667, farsighted_kwh: 1595.0, none_violations: 147, faults: Line.L32 Line.L67 Line.L118 Line.L101 Line.L82}
    - {none_kwh: 2491.666667, farsighted_kwh: 1440.833333, none_violations: 0, faults: Line.L55 Line.L73 Line.L36 Line.L53 Line.L115}
    - {none_kwh: 2508.333333, farsighted_kwh: 1617.5, none_violations: 0, faults: Line.L26 Line.L50 Line.L36 Line.L56}
  uncertainty:
    inputs:
      strategy: none
      point: {}
      files: {master.dss: 5f8e0c4ba33740c98ee0bbd201fb768e99a98cce9c5a997305f67cec66af5121, ../ieee123/common.dss: 04e62e13d1fcb5e94e778e3012579e0485b8c8345c5faa4e2e570338e57537ed, ../ieee123/switches.dss: 33843c05ed9afaeb6d4c11955f71a8ee22b0400aaaf2cd8934b8ec89f13c5c5a,
        ../ieee123/coordinates.csv: c400d7ec819426d0ba66fd40351855ea8175b40979774f76dcb99b9021d81447, coordinates.csv: 7fba5b6a9418fbf5441365f9c75e06d136c442d7f04f1dae3b83e61a9f65dd23, the controller's code: e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855}
      scenario:
        format_version: 1
        description: ''
        feeder: master.dss
        practice: research
        steps: 20
        step_minutes: 5.0
        start_hour: null
        seed: 1000000000002
        trial: 0
        faults: []
        random_faults:
          at_minutes: 0.0
          repair_minutes: .inf
          isolate: block
          count:
            integer: [3.0, 5.0]
          weight: uniform
          among: [switches]
          exclude: [Line.F*, Line.L51]
        planned_outages: []
        second_strike: null
        storm: null
        crews: null
        isolation_minutes: 0.0
        clpu:
          peak:
            uniform: [1.5, 2.5]
          hold_minutes:
            uniform: [20.0, 40.0]
          decay_minutes: 20.0
          min_outage_minutes: null
          planning_peak: null
          correlation: 0.0
          by_load: []
        btm_der:
          block_fraction: 0.2
          buses: []
          offset_fraction:
            uniform: [0.0, 0.5]
          delay_minutes:
            uniform: [30.0, 60.0]
          model_delay_minutes:
            uniform: [30.0, 60.0]
        loads:
          sheddable: [none]
          priorities: {}
          customers: {}
          sectors: {}
          profile: null
        field:
          meter_noise_pct: 5.0
          meter_kvar_noise_pct: null
          meter_voltage_noise_pct: null
          meter_delay_steps: 0
          meter_dropout_fraction: 0.05
          demand_factor:
            uniform: [0.85, 1.15]
          power_factor_spread: 0.0
          stuck_switch_fraction: 0.05
          forecast_error_pct: 0.0
          manual_minutes: 60.0
          ambient_c: 30.0
        limits: {min_voltage_pu: 0.95, max_voltage_pu: 1.05, max_loading_pct: 100.0, ratings: normal, operations_per_step: 2, judge_secondaries: false, unrated_amps: null, emergency_min_voltage_pu: 0.917,
          emergency_max_voltage_pu: 1.058, max_pickup_pct: 90.0, min_fault_to_pickup: 1.0, max_tie_angle_deg: 10.0, max_operations: .inf}
        network:
          switches: [L115, L3, L7, L10, L13, L32, L31, L30, L26, L24, L22, L51, L50, L49, L48, L45, L43, L41, L36, L56, L54, L53, L52, L116, L55, L58, L94, L92, L90, L88, L86, L84, L82, L81, L80, L78, L108,
            L105, L101, L118, L99, L98, L97, L96, L68, L117, L67, L73]
          ties: []
          protection: []
          fuses: []
          pickups: []
          trip_on_load: null
          manual: []
          remote: []
          locked: []
          disconnects: []
          equipment: []
          closed_transition: null
          reliability: []
          add_ties: []
          add_devices: []
          limits:
          - {element: Transformer.T1, kw: 600.0, kvar: null, kva: null}
          - {element: Transformer.T2, kw: 1500.0, kvar: null, kva: null}
          - {element: Transformer.T3, kw: 1100.0, kvar: null, kva: null}
          - {element: Transformer.T4, kw: 2100.0, kvar: null, kva: null}
          - {element: Line.F1, kw: 2400.0, kvar: null, kva: null}
          - {element: Line.F2, kw: 1400.0, kvar: null, kva: null}
          - {element: Line.L51, kw: 3775.0, kvar: null, kva: null}
          - {element: Line.F4, kw: 2750.0, kvar: null, kva: null}
          - {element: Line.F5, kw: 1300.0, kvar: null, kva: null}
          - {element: Line.F6, kw: 1200.0, kvar: null, kva: null}
          - {element: Line.F7, kw: 1600.0, kvar: null, kva: null}
          - {element: Line.F8, kw: 3025.0, kvar: null, kva: null}
          add_loads: []
          grid_forming: []
          storage: []
          renewables: []
          leave_out: []
          failure_probabilities: []
          crs: null
          balanced: false
        costs: null
        calibrate: null
    trials:
    - {none_kwh: 1725.0, farsighted_kwh: 1281.666667, none_violations: 0, faults: Line.L49 Line.L45 Line.L10}
    - {none_kwh: 933.333333, farsighted_kwh: 775.0, none_violations: 0, faults: Line.L108 Line.L86 Line.L36 Line.L105}
    - {none_kwh: 2000.0, farsighted_kwh: 1716.666667, none_violations: 84, faults: Line.L73 Line.L45 Line.L86 Line.L101}
    - {none_kwh: 1008.333333, farsighted_kwh: 1403.333333, none_violations: 0, faults: Line.L97 Line.L73 Line.L99}
    - {none_kwh: 2533.333333, farsighted_kwh: 2473.333333, none_violations: 0, faults: Line.L118 Line.L48 Line.L97 Line.L24 Line.L73}
    - {none_kwh: 2450.0, farsighted_kwh: 1588.75, none_violations: 0, faults: Line.L45 Line.L68 Line.L58}
    - {none_kwh: 2866.666667, farsighted_kwh: 1527.083333, none_violations: 21, faults: Line.L92 Line.L50 Line.L99 Line.L116 Line.L118}
    - {none_kwh: 3233.333333, farsighted_kwh: 2625.833333, none_violations: 0, faults: Line.L86 Line.L115 Line.L99 Line.L50 Line.L73}
    - {none_kwh: 2700.0, farsighted_kwh: 2510.0, none_violations: 0, faults: Line.L96 Line.L13 Line.L48 Line.L36 Line.L82}
    - {none_kwh: 1333.333333, farsighted_kwh: 746.666667, none_violations: 0, faults: Line.L36 Line.L115 Line.L81}
    - {none_kwh: 3583.333333, farsighted_kwh: 2835.416667, none_violations: 21, faults: Line.L56 Line.L48 Line.L97 Line.L24 Line.L101}
    - {none_kwh: 1608.333333, farsighted_kwh: 1481.666667, none_violations: 0, faults: Line.L99 Line.L67 Line.L84 Line.L22 Line.L116}
    - {none_kwh: 1966.666667, farsighted_kwh: 1190.416667, none_violations: 0, faults: Line.L117 Line.L43 Line.L48}
    - {none_kwh: 2508.333333, farsighted_kwh: 1483.333333, none_violations: 0, faults: Line.L92 Line.L86 Line.L48 Line.L53 Line.L78}
    - {none_kwh: 966.666667, farsighted_kwh: 681.666667, none_violations: 0, faults: Line.L86 Line.L7 Line.L94}
    - {none_kwh: 1583.333333, farsighted_kwh: 878.333333, none_violations: 0, faults: Line.L53 Line.L22 Line.L56 Line.L26 Line.L41}
    - {none_kwh: 2458.333333, farsighted_kwh: 2038.75, none_violations: 0, faults: Line.L94 Line.L67 Line.L13 Line.L56 Line.L88}
    - {none_kwh: 2125.0, farsighted_kwh: 1233.75, none_violations: 0, faults: Line.L58 Line.L80 Line.L24 Line.L97}
    - {none_kwh: 2833.333333, farsighted_kwh: 2010.416667, none_violations: 0, faults: Line.L36 Line.Sw3 Line.L105 Line.L49 Line.L97}
    - {none_kwh: 666.666667, farsighted_kwh: 603.333333, none_violations: 0, faults: Line.L78 Line.L84 Line.L24}
    - {none_kwh: 2491.666667, farsighted_kwh: 1710.416667, none_violations: 0, faults: Line.L82 Line.L67 Line.L56 Line.L30 Line.L78}
    - {none_kwh: 1366.666667, farsighted_kwh: 1145.0, none_violations: 0, faults: Line.L32 Line.L31 Line.L92 Line.L13 Line.L36}
    - {none_kwh: 3583.333333, farsighted_kwh: 2230.833333, none_violations: 0, faults: Line.L58 Line.L48 Line.L7 Line.L98 Line.L54}
    - {none_kwh: 1566.666667, farsighted_kwh: 1281.666667, none_violations: 0, faults: Line.L30 Line.L78 Line.L108 Line.L10 Line.Sw3}
    - {none_kwh: 1466.666667, farsighted_kwh: 1181.666667, none_violations: 0, faults: Line.L108 Line.L13 Line.L3 Line.L22}
    - {none_kwh: 1466.666667, farsighted_kwh: 1245.0, none_violations: 0, faults: Line.L3 Line.L52 Line.Sw3 Line.L92 Line.L118}
    - {none_kwh: 2408.333333, farsighted_kwh: 1677.5, none_violations: 0, faults: Line.L53 Line.L48 Line.L30}
    - {none_kwh: 2058.333333, farsighted_kwh: 1310.416667, none_violations: 0, faults: Line.L56 Line.L22 Line.L96 Line.L117 Line.L99}
    - {none_kwh: 1708.333333, farsighted_kwh: 790.416667, none_violations: 42, faults: Line.L7 Line.L10 Line.L98 Line.L118}
    - {none_kwh: 1775.0, farsighted_kwh: 1123.75, none_violations: 0, faults: Line.L67 Line.L86 Line.L115}
    - {none_kwh: 1591.666667, farsighted_kwh: 867.5, none_violations: 0, faults: Line.L73 Line.L22 Line.L55}
    - {none_kwh: 2291.666667, farsighted_kwh: 1330.416667, none_violations: 0, faults: Line.L53 Line.L96 Line.L7 Line.L55 Line.L54}
    - {none_kwh: 2025.0, farsighted_kwh: 1460.416667, none_violations: 0, faults: Line.L78 Line.L117 Line.L80 Line.L53 Line.L118}
    - {none_kwh: 1841.666667, farsighted_kwh: 632.916667, none_violations: 0, faults: Line.L7 Line.L81 Line.L99}
    - {none_kwh: 1416.666667, farsighted_kwh: 535.0, none_violations: 0, faults: Line.L30 Line.L86 Line.L53}
    - {none_kwh: 2666.666667, farsighted_kwh: 1765.416667, none_violations: 0, faults: Line.L7 Line.L97 Line.Sw3 Line.L3 Line.L45}
    - {none_kwh: 1791.666667, farsighted_kwh: 1373.333333, none_violations: 0, faults: Line.L50 Line.L41 Line.L108}
    - {none_kwh: 3550.0, farsighted_kwh: 2465.833333, none_violations: 0, faults: Line.L50 Line.L94 Line.L53 Line.L84 Line.L73}
    - {none_kwh: 2041.666667, farsighted_kwh: 1531.666667, none_violations: 42, faults: Line.L81 Line.L97 Line.L41 Line.L118 Line.L90}
    - {none_kwh: 1241.666667, farsighted_kwh: 790.416667, none_violations: 0, faults: Line.L67 Line.L24 Line.L118}
    - {none_kwh: 2400.0, farsighted_kwh: 1640.416667, none_violations: 0, faults: Line.L67 Line.L98 Line.L96 Line.L48 Line.L88}
    - {none_kwh: 1941.666667, farsighted_kwh: 1728.333333, none_violations: 0, faults: Line.Sw3 Line.L7 Line.L84 Line.L67 Line.L98}
    - {none_kwh: 1991.666667, farsighted_kwh: 1313.75, none_violations: 0, faults: Line.L68 Line.L96 Line.L88 Line.L54}
    - {none_kwh: 2608.333333, farsighted_kwh: 1523.333333, none_violations: 0, faults: Line.L56 Line.L49 Line.L31}
    - {none_kwh: 1341.666667, farsighted_kwh: 1341.666667, none_violations: 0, faults: Line.L67 Line.L88 Line.L81}
    - {none_kwh: 1775.0, farsighted_kwh: 913.75, none_violations: 0, faults: Line.L90 Line.L68 Line.L31 Line.L86 Line.L98}
    - {none_kwh: 833.333333, farsighted_kwh: 833.333333, none_violations: 0, faults: Line.L22 Line.L86 Line.L84 Line.L78 Line.L90}
    - {none_kwh: 2766.666667, farsighted_kwh: 1520.416667, none_violations: 0, faults: Line.L48 Line.L115 Line.L67}
    - {none_kwh: 1708.333333, farsighted_kwh: 787.5, none_violations: 0, faults: Line.L30 Line.L22 Line.L97 Line.L92}
    - {none_kwh: 2025.0, farsighted_kwh: 1585.0, none_violations: 0, faults: Line.L48 Line.L105 Line.L26 Line.L43}
  islands:
    inputs:
      strategy: none
      point: {}
      files: {master.dss: a287061463437e517a8453efde7a291d388f89b9f7ad1b25c523ebede394bf0e, coordinates.csv: 7b64f710d724e960e309ca9fbc5d74346f16b61fa6ace9bbcf610e111b9f6fcb, the controller's code: e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855}
      scenario:
        format_version: 1
        description: ''
        feeder: master.dss
        practice: research
        steps: 8
        step_minutes: 30.0
        start_hour: null
        seed: 1000000000003
        trial: 0
        faults:
        - at_minutes: 0.0
          repair_minutes: .inf
          isolate: element
          element: null
          between: ['1', '2']
        random_faults:
          at_minutes: 0.0
          repair_minutes: .inf
          isolate: element
          count:
            integer: [3.0, 6.0]
          weight: uniform
          among: [lines]
          exclude: [Line.L1-2]
        planned_outages: []
        second_strike: null
        storm: null
        crews: null
        isolation_minutes: 0.0
        clpu:
          peak: 1.0
          hold_minutes: 30.0
          decay_minutes: 20.0
          min_outage_minutes: null
          planning_peak: null
          correlation: 0.0
          by_load: []
        btm_der: null
        loads:
          sheddable: [all]
          priorities: {B8: 5.0, B14: 5.0, B24: 5.0, B32: 5.0}
          customers: {}
          sectors: {}
          profile:
            values: [0.85, 0.9, 1.0, 0.95]
            minutes: [0.0, 60.0, 120.0, 180.0]
            every_minutes: null
            file: null
            column: null
        field: {meter_noise_pct: 0.0, meter_kvar_noise_pct: null, meter_voltage_noise_pct: null, meter_delay_steps: 0, meter_dropout_fraction: 0.0, demand_factor: 1.0, power_factor_spread: 0.0, stuck_switch_fraction: 0.0,
          forecast_error_pct: 10.0, manual_minutes: 60.0, ambient_c: 30.0}
        limits: {min_voltage_pu: 0.9, max_voltage_pu: 1.05, max_loading_pct: 100.0, ratings: normal, operations_per_step: .inf, judge_secondaries: false, unrated_amps: null, emergency_min_voltage_pu: 0.917,
          emergency_max_voltage_pu: 1.058, max_pickup_pct: 90.0, min_fault_to_pickup: 1.0, max_tie_angle_deg: 10.0, max_operations: .inf}
        network:
          switches: ['*']
          ties: []
          protection: []
          fuses: []
          pickups: []
          trip_on_load: null
          manual: []
          remote: []
          locked: []
          disconnects: []
          equipment: []
          closed_transition: null
          reliability: []
          add_ties: []
          add_devices: []
          limits: []
          add_loads: []
          grid_forming: []
          storage:
          - name: ESS13
            bus: '13'
            phases: []
            kw: 400.0
            kvar: 400.0
            kva: null
            voltage_pu: 1.0
            availability: 0.95
            capacity_kwh: 1000.0
            initial_kwh: 700.0
            min_kwh: 100.0
            charge_efficiency: 0.95
            discharge_efficiency: 0.95
            grid_forming: true
            max_throughput_kwh: null
            max_reversals: null
          - name: ESS21
            bus: '21'
            phases: []
            kw: 400.0
            kvar: 400.0
            kva: null
            voltage_pu: 1.0
            availability: 0.95
            capacity_kwh: 1000.0
            initial_kwh: 700.0
            min_kwh: 100.0
            charge_efficiency: 0.95
            discharge_efficiency: 0.95
            grid_forming: true
            max_throughput_kwh: null
            max_reversals: null
          - name: ESS31
            bus: '31'
            phases: []
            kw: 400.0
            kvar: 400.0
            kva: null
            voltage_pu: 1.0
            availability: 0.95
            capacity_kwh: 1000.0
            initial_kwh: 700.0
            min_kwh: 100.0
            charge_efficiency: 0.95
            discharge_efficiency: 0.95
            grid_forming: true
            max_throughput_kwh: null
            max_reversals: null
          renewables:
          - name: Solar13
            bus: '13'
            phases: []
            kw: 500.0
            kvar: 250.0
            profile:
              values: [0.7, 0.5, 0.25, 0.0]
              minutes: [0.0, 60.0, 120.0, 180.0]
              every_minutes: null
              file: null
              column: null
          - name: Wind21
            bus: '21'
            phases: []
            kw: 500.0
            kvar: 250.0
            profile:
              values: [0.6, 0.1, 0.1, 0.4]
              minutes: [0.0, 60.0, 120.0, 180.0]
              every_minutes: null
              file: null
              column: null
          - name: Wind31
            bus: '31'
            phases: []
            kw: 500.0
            kvar: 250.0
            profile:
              values: [0.6, 0.1, 0.1, 0.4]
              minutes: [0.0, 60.0, 120.0, 180.0]
              every_minutes: null
              file: null
              column: null
          leave_out: [L9-15, L12-22, L25-29]
          failure_probabilities: []
          crs: null
          balanced: false
        costs: null
        calibrate: null
    trials:
    - {none_kwh: 27805.5, farsighted_kwh: 18511.463425, none_violations: 0, faults: Line.L1-2 Line.L16-17 Line.L19-20 Line.L21-22}
    - {none_kwh: 27805.5, farsighted_kwh: 19433.2804, none_violations: 0, faults: Line.L1-2 Line.L17-18 Line.L14-15 Line.L13-14 Line.L3-23 Line.L29-30}
    - {none_kwh: 27805.5, farsighted_kwh: 16458.4123, none_violations: 0, faults: Line.L1-2 Line.L12-13 Line.L10-11 Line.L7-8}
    - {none_kwh: 27805.5, farsighted_kwh: 16457.9193, none_violations: 0, faults: Line.L1-2 Line.L11-12 Line.L8-9 Line.L28-29 Line.L16-17}
    - {none_kwh: 27805.5, farsighted_kwh: 16624.459225, none_violations: 0, faults: Line.L1-2 Line.L6-7 Line.L31-32 Line.L2-19 Line.L12-13 Line.L32-33}
    - {none_kwh: 27805.5, farsighted_kwh: 16676.445175, none_violations: 0, faults: Line.L1-2 Line.L7-8 Line.L8-9 Line.L10-11 Line.L11-12 Line.L17-18 Line.L16-17}
    - {none_kwh: 27805.5, farsighted_kwh: 16489.152675, none_violations: 0, faults: Line.L1-2 Line.L7-8 Line.L6-7 Line.L4-5 Line.L3-4}
    - {none_kwh: 27805.5, farsighted_kwh: 19319.22785, none_violations: 0, faults: Line.L1-2 Line.L14-15 Line.L3-23 Line.L32-33 Line.L19-20}
    - {none_kwh: 27805.5, farsighted_kwh: 19632.795475, none_violations: 0, faults: Line.L1-2 Line.L20-21 Line.L13-14 Line.L27-28 Line.L15-16 Line.L3-23 Line.L32-33}
    - {none_kwh: 27805.5, farsighted_kwh: 15251.52435, none_violations: 0, faults: Line.L1-2 Line.L8-9 Line.L15-16 Line.L21-22 Line.L4-5}
    - {none_kwh: 27805.5, farsighted_kwh: 16467.976325, none_violations: 0, faults: Line.L1-2 Line.L12-13 Line.L32-33 Line.L28-29}
    - {none_kwh: 27805.5, farsighted_kwh: 16437.954825, none_violations: 0, faults: Line.L1-2 Line.L16-17 Line.L26-27 Line.L28-29 Line.L20-21}
    - {none_kwh: 27805.5, farsighted_kwh: 19327.609925, none_violations: 0, faults: Line.L1-2 Line.L16-17 Line.L2-19 Line.L9-10 Line.L19-20 Line.L23-24 Line.L15-16}
    - {none_kwh: 27805.5, farsighted_kwh: 17823.1315, none_violations: 0, faults: Line.L1-2 Line.L5-6 Line.L2-19 Line.L6-7 Line.L7-8 Line.L3-4}
    - {none_kwh: 27805.5, farsighted_kwh: 16484.834275, none_violations: 0, faults: Line.L1-2 Line.L16-17 Line.L15-16 Line.L10-11 Line.L28-29 Line.L9-10}
    - {none_kwh: 27805.5, farsighted_kwh: 16471.724525, none_violations: 0, faults: Line.L1-2 Line.L28-29 Line.L12-13 Line.L10-11}
    - {none_kwh: 27805.5, farsighted_kwh: 16576.840975, none_violations: 0, faults: Line.L1-2 Line.L15-16 Line.L27-28 Line.L32-33}
    - {none_kwh: 27805.5, farsighted_kwh: 16530.3242, none_violations: 0, faults: Line.L1-2 Line.L6-7 Line.L8-9 Line.L14-15 Line.L4-5 Line.L15-16}
    - {none_kwh: 27805.5, farsighted_kwh: 16477.0815, none_violations: 0, faults: Line.L1-2 Line.L12-13 Line.L24-25 Line.L21-22 Line.L7-8 Line.L31-32}
    - {none_kwh: 27805.5, farsighted_kwh: 16573.834275, none_violations: 0, faults: Line.L1-2 Line.L17-18 Line.L27-28 Line.L30-31 Line.L9-10}
