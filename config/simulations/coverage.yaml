# Whether 95% intervals cover the true rate ratio of 2, with a new population for every repeat.
title: Coverage of design-based intervals
repeats: 2000
population:
  new_each_repeat: true
surveys: [simple-random, random-probability, biased-probability, biased-stratified, clustered]
sizes: [1000, 5000, 20000]
analyses:
  sample:
    variance: &all [model, linearized, small-sample, as-advised]
  full:
    variance: *all
  four-controls:
    method: sample
    controls_per_case: 4
    sizes: [1000]
    variance: *all
  matched:
    method: sample
    match: [age, sex]
    sizes: [1000]
    variance: *all
  pairs:
    variance: [linearized, small-sample, as-advised]
