# Bias and coverage as matching grows finer. A name's number is the respondents a cell.
# Both surveys oversample the exposed, so their weights bear on the exposure within every cell.
title: Fine matching and calipers
repeats: 2000
represents: population
population:
  size: 10000000
  rate: 1.2e-8
  exposure_odds: 0.15
  covariates: {}
  numbers:
    sex: {values: 2, exposure_ratio: 1.5, rate_ratio: 2}
    age: {values: 24, exposure_ratio: 1.02, rate_ratio: 1.08}
    region: {values: 3, exposure_ratio: 1.2, rate_ratio: 1.2}
    area: {values: 17, exposure_ratio: 1.02, rate_ratio: 1.02}
surveys:
  unclustered: {design: biased-probability, exposed_share: 0.55}
  clustered: {oversampling: 3}
sizes: [2400]
analyses:
  pairs-400: {method: pairs, variance: linearized, match: [sex, region]}
  sample-400: {method: sample, variance: linearized, match: [sex, region]}
  full-400: {method: full, variance: linearized, match: [sex, region]}
  pairs-100: {method: pairs, variance: linearized, match: age}
  sample-100: {method: sample, variance: linearized, match: age}
  full-100: {method: full, variance: linearized, match: age}
  pairs-17: {method: pairs, variance: linearized, match: [sex, age, region]}
  sample-17: {method: sample, variance: linearized, match: [sex, age, region]}
  full-17: {method: full, variance: linearized, match: [sex, age, region]}
  pairs-6: {method: pairs, variance: linearized, match: [age, area]}
  sample-6: {method: sample, variance: linearized, match: [age, area]}
  full-6: {method: full, variance: linearized, match: [age, area]}
  pairs-1: {method: pairs, variance: linearized, match: [sex, age, region, area]}
  sample-1: {method: sample, variance: linearized, match: [sex, age, region, area]}
  full-1: {method: full, variance: linearized, match: [sex, age, region, area]}
  pairs-caliper: {method: pairs, variance: linearized, match: [sex, area], calipers: {age: 2}}
  sample-caliper: {method: sample, variance: linearized, match: [sex, area], calipers: {age: 2}}
  full-caliper: {method: full, variance: linearized, match: [sex, area], calipers: {age: 2}}
  pairs-caliper-age: {method: pairs, variance: linearized, match: [sex, region], calipers: {age: 5}, term: age}
  sample-caliper-age: {method: sample, variance: linearized, match: [sex, region], calipers: {age: 5}, term: age}
  full-caliper-age: {method: full, variance: linearized, match: [sex, region], calipers: {age: 5}, term: age}
