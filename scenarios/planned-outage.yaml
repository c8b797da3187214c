description: Four hours of work on a main section of RBTS Bus 4, with the load beyond it moved first and no blink
feeder: rbts-bus4
practice: utility
network:
  # The test system's disconnects are taken as load-break switches. List them under `disconnects` too, and the order
  # opens the feeder's breaker for each one that would break load.
  switches: 'Dis*'
planned_outages:
  - {element: Line.Main3, at_minutes: 60, minutes: 240}
