description: A 40 m/s storm on the eight-feeder system, repaired by three crews
feeder: ieee123-eight-feeder
# The time on site and the crews' speed are assumed.
storm: {wind_m_s: 40, fragility: quanta-2009, duration_minutes: 60, repair_minutes: {lognormal: [180, 0.5]}}
crews: {count: 3, speed_km_h: 20, wait_for_storm: true}
steps: auto
step_minutes: 15
limits: {operations_per_step: 4}
