description: How many crews does the eight-feeder system need after a storm?
scenario: storm-eight-feeder
trials: 200
sweep:
  crews.count: [1, 2, 3, 5]
