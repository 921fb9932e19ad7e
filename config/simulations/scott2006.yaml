# Two experiments after Scott (2006), "The analysis of population-based case control studies".
title: Weights in cumulative case-control studies (Scott 2006)
design: cumulative
repeats: 2000
shard_size: 1000
sizes: [200, 600]  # controls

surveys:
  # Section 8: the true log odds are curved, and the fitted ones straight. The paper gives no slope;
  # it asks for a curve that a likelihood-ratio test finds half of the time, as here with +0.2.
  curved-up:
    cases: 200
    population: {prevalence: 0.0025, slope: 1, curvature: 0.2}
  curved-down:
    cases: 200
    population: {prevalence: 0.0025, slope: 1, curvature: -0.2}

  # Section 7: the model is right, and the strata's sampling fractions differ tenfold.
  unclustered:
    cases: 300
    population: &stratified
      prevalence: 0.0025
      slope: 0.5
      strata: [10, 6.3, 4, 2.5, 1.6, 1]
      trend: 1
      shift: 0.3
  across-strata: {cases: 300, population: *stratified, clusters: across-strata, correlation: 0.1}
  within-strata: {cases: 300, population: *stratified, clusters: within-strata, correlation: 0.1}
  strong-within: {cases: 300, population: *stratified, clusters: within-strata, correlation: 0.3}

# Efficiency is measured against a survey's first analysis.
analyses:
  "1:1": &ratio {method: ratio-weights, ratio: 1, surveys: [curved-up, curved-down], sizes: 200}
  "3:1": {<<: *ratio, ratio: 3}
  "10:1": {<<: *ratio, ratio: 10}
  "30:1": {<<: *ratio, ratio: 30}
  "100:1": {<<: *ratio, ratio: 100}
  "400:1": {<<: *ratio, ratio: 400}

  sample-weights: &strata
    surveys: [unclustered, across-strata, within-strata, strong-within]
    sizes: 600
  stratified-weights: *strata
  offset: *strata
