# Tables 1 to 4 of Li and others (2022): one population, whose adjusted Poisson fit is the truth.
title: Density sampling from complex surveys (Li and others 2022)
repeats: 1000
population:
  size: 1000000
  new_each_repeat: false
  ratio: 2
  exposure_odds: 0.4
  rate: 1.2e-6
  days: 3652
surveys:
  simple-random:
  random-probability:
  biased-probability: {exposed_share: 0.75}
  biased-stratified: {strata: 21, size_ratio: 3.75, exposure_step: 1.055}
sizes: [1000, 5000, 15000, 20000]
represents: noncases  # `population` is the paper's sensitivity analysis
analyses:
  unweighted: {variance: model}
  replicate: {variance: model}
  sample: {variance: model}
  model: {variance: model}

# The paper gives no values where many of its fits did not converge.
published:
  source: >-
    Li CX, Matthay EC, Rowe C, Bradshaw PT, Ahern J. Conducting density-sampled case-control
    studies using survey data with complex sampling designs: a simulation study.
    Ann Epidemiol 2022;65:109-115. Tables 1 to 4.
  values:
    unweighted:
      simple-random:
        1000: {relative_bias: 0.0087, empirical_variance: 0.022, coverage: 0.513}
        5000: {relative_bias: 0.003, empirical_variance: 0.0054, coverage: 0.826}
        15000: {relative_bias: 0.0024, empirical_variance: 0.0029, coverage: 0.921}
        20000: {relative_bias: 0.0017, empirical_variance: 0.0024, coverage: 0.946}
      random-probability:
        1000: {relative_bias: 0.0075, empirical_variance: 0.021, coverage: 0.506}
        5000: {relative_bias: 0.0032, empirical_variance: 0.0059, coverage: 0.791}
        15000: {relative_bias: 0.0035, empirical_variance: 0.0026, coverage: 0.939}
        20000: {relative_bias: 0.0022, empirical_variance: 0.0024, coverage: 0.966}
      biased-probability:
        1000: {relative_bias: -0.697, empirical_variance: 0.00059, coverage: 0}
        5000: {relative_bias: -0.696, empirical_variance: 0.00021, coverage: 0}
        15000: {relative_bias: -0.696, empirical_variance: 0.00017, coverage: 0}
        20000: {relative_bias: -0.696, empirical_variance: 0.00017, coverage: 0}
      biased-stratified:
        1000: {relative_bias: -0.191, empirical_variance: 0.013, coverage: 0.005}
        5000: {relative_bias: -0.193, empirical_variance: 0.0033, coverage: 0}
        15000: {relative_bias: -0.193, empirical_variance: 0.0018, coverage: 0}
        20000: {relative_bias: -0.194, empirical_variance: 0.0013, coverage: 0}
    replicate:
      simple-random:
        1000: {relative_bias: -0.001, empirical_variance: 0.021, coverage: 0.521}
        5000: {relative_bias: -0.0036, empirical_variance: 0.0053, coverage: 0.832}
        15000: {relative_bias: -0.0049, empirical_variance: 0.0025, coverage: 0.938}
        20000: {relative_bias: -0.0054, empirical_variance: 0.0022, coverage: 0.958}
      random-probability:
        1000: {relative_bias: 0.0085, empirical_variance: 0.052, coverage: 0.35}
        5000: {relative_bias: -0.0002, empirical_variance: 0.012, coverage: 0.645}
        15000: {relative_bias: -0.0021, empirical_variance: 0.0059, coverage: 0.807}
        20000: {relative_bias: -0.005, empirical_variance: 0.0046, coverage: 0.85}
      biased-probability:
        1000: {relative_bias: -0.0159, empirical_variance: 0.0081, coverage: 0.702}
        5000: {relative_bias: -0.0101, empirical_variance: 0.0028, coverage: 0.915}
        15000: {relative_bias: -0.0188, empirical_variance: 0.0016, coverage: 0.931}
        20000: {relative_bias: -0.0126, empirical_variance: 0.0017, coverage: 0.962}
      biased-stratified:
        1000: {relative_bias: -0.0042, empirical_variance: 0.022, coverage: 0.521}
        5000: {relative_bias: -0.0066, empirical_variance: 0.0051, coverage: 0.816}
        15000: {relative_bias: -0.0046, empirical_variance: 0.0029, coverage: 0.936}
        20000: {relative_bias: -0.006, empirical_variance: 0.0026, coverage: 0.939}
    sample:
      simple-random:
        1000: {relative_bias: 0.0005, empirical_variance: 0.021, coverage: 0.532}
        5000: {relative_bias: -0.0055, empirical_variance: 0.005, coverage: 0.839}
        15000: {relative_bias: -0.0049, empirical_variance: 0.0029, coverage: 0.924}
        20000: {relative_bias: -0.0057, empirical_variance: 0.0025, coverage: 0.945}
      random-probability:
        1000: {relative_bias: 0.0061, empirical_variance: 0.047, coverage: 0.38}
        5000: {relative_bias: -0.002, empirical_variance: 0.013, coverage: 0.617}
        15000: {relative_bias: -0.0014, empirical_variance: 0.0058, coverage: 0.828}
        20000: {relative_bias: -0.0057, empirical_variance: 0.0046, coverage: 0.868}
      biased-probability:
        1000: {relative_bias: -0.0118, empirical_variance: 0.0078, coverage: 0.714}
        5000: {relative_bias: -0.0066, empirical_variance: 0.0026, coverage: 0.94}
        15000: {relative_bias: -0.0059, empirical_variance: 0.0019, coverage: 0.976}
        20000: {relative_bias: -0.0055, empirical_variance: 0.0017, coverage: 0.979}
      biased-stratified:
        1000: {relative_bias: -0.0019, empirical_variance: 0.021, coverage: 0.494}
        5000: {relative_bias: -0.0047, empirical_variance: 0.0049, coverage: 0.846}
        15000: {relative_bias: -0.0053, empirical_variance: 0.0027, coverage: 0.933}
        20000: {relative_bias: -0.0064, empirical_variance: 0.0022, coverage: 0.962}
    model:
      simple-random:
        5000: {relative_bias: 15.3, empirical_variance: 36, coverage: 0}
        15000: {relative_bias: 7.25, empirical_variance: 2.8, coverage: 0}
        20000: {relative_bias: 5.9, empirical_variance: 1.5, coverage: 0}
      random-probability:
        1000: {relative_bias: 1.44, empirical_variance: 400, coverage: 0}
        5000: {relative_bias: 13.7, empirical_variance: 26, coverage: 0}
        15000: {relative_bias: 6.4, empirical_variance: 2.2, coverage: 0}
        20000: {relative_bias: 5.18, empirical_variance: 1.2, coverage: 0}
      biased-probability:
        5000: {relative_bias: -0.935, empirical_variance: 0.00033, coverage: 0}
        15000: {relative_bias: -0.891, empirical_variance: 0.00047, coverage: 0}
        20000: {relative_bias: -0.874, empirical_variance: 0.00052, coverage: 0}
      biased-stratified:
        5000: {relative_bias: 5.29, empirical_variance: 6.2, coverage: 0}
        15000: {relative_bias: 2.98, empirical_variance: 0.72, coverage: 0}
        20000: {relative_bias: 2.52, empirical_variance: 0.44, coverage: 0}
