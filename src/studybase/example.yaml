# Night work and injury: a synthetic study, and a model to copy. No person in it is real.
#
# The data were made with a true rate ratio of 2 for night work. The survey samples night workers
# at 2.5 times the rate of others, in clusters. The analyses `pairs`, `sample` and `full` use
# its weights and find the ratio. `unweighted` ignores them and misses it.
format: 1
title: Night work and injury (synthetic data)
outcome: injury  # what a case is, in words for the report
seed: 1  # the same seed draws the same controls
period: {start: 2019-01-01, end: 2022-12-31}  # cases outside it are excluded and counted

# What the study is about. The first level is the reference; without levels, it is a number.
variables:
  night_work: {label: Night work, levels: [No, Yes]}
  education: {label: Education, levels: [Degree, Secondary, Primary]}
  sex: {label: Sex, levels: [Female, Male]}
  age: {label: Age in years, top_code: 80}  # the survey stops at 80, so the registry must too
  age_group: {label: Age group, from: age, cuts: [20, 35, 50, 65]}

# Where each variable is in each file. `studybase inspect FILE` lists a file's columns and codes.
sources:
  registry:
    role: cases
    file: registry.dta  # relative to this file
    id: record
    where: cause_label = 'Injury'  # COLUMN_label holds a labelled column's labels
    time: admitted
    # education and age are not listed: their columns have those names, and labels that are levels.
    columns:
      night_work: {from: shift, map: {Day: No, Evening: No, Night: Yes}, missing: [Unknown]}
      sex: {from: sex, map: {F: Female, M: Male}}

  survey_2019:
    role: controls
    represents: population  # a cross-section of everyone at risk
    file: survey_2019.xpt
    id: PERSON
    covers: {start: 2019-01-01, end: 2020-12-31}  # cases in these years take controls from here
    # &design and &columns name these sections, so that the next wave can reuse them with *.
    survey: &design {name: health_survey, weight: WEIGHT, strata: STRATUM, psu: PSU}
    columns: &columns
      night_work: {from: NIGHTS, map: {1: Yes, 2: No}, missing: [7, 9]}
      education: {from: EDUC, map: {1: Primary, 2: Secondary, 3: Degree, 4: Degree}, missing: [9]}
      sex: {from: SEX, map: {1: Male, 2: Female}}
      age: AGEYRS

  survey_2021:
    role: controls
    represents: population
    file: survey_2021.xpt
    id: PERSON
    covers: {start: 2021-01-01, end: 2022-12-31}
    survey: *design
    columns: *columns

# Rules for every source, applied in order. The report counts whom each one excludes.
include:
  Aged 20 or over: age >= 20

# A formula's first variable is the exposure.
analyses:
  pairs:  # pairs each case with everyone in its risk set; right however fine the matching is
    label: All pairs
    design: density
    method: pairs
    match: [sex, age_group]
    formula: night_work + education
  sample:  # draws controls from each case's risk set, in proportion to their weights
    label: Drawn controls
    design: density
    method: sample
    match: [sex, age_group]
    controls_per_case: 4
    formula: night_work + education
  full:  # draws nobody: each case is compared with its whole weighted risk set
    label: Whole risk sets
    design: density
    method: full
    match: [sex, age_group]
    formula: night_work + education
  unweighted:  # biased, and here only to show by how much
    label: Weights ignored
    design: density
    method: unweighted
    match: [sex, age_group]
    controls_per_case: 4
    formula: night_work + education
