# A starter for a United States registry with controls from NHANES. Copy it beside your data,
# edit the lines marked EDIT, and run `studybase check` on it.
#
# Download two files for each two-year cycle that your cases span, as SAS transport (XPT) files,
# from the NHANES pages of the National Center for Health Statistics (wwwn.cdc.gov/nchs/nhanes):
#
#   Cycle       Demographics Data   Questionnaire Data: Smoking - Cigarette Use
#   2011-2012   DEMO_G.XPT          SMQ_G.XPT
#   2013-2014   DEMO_H.XPT          SMQ_H.XPT
#
# Other cycles have other letters: F is 2009-2010, I is 2015-2016 and J is 2017-2018. A download
# may be named .xpt; write each name below as it is on your disk.
#
# NHANES samples the civilian population living outside institutions, so leave other cases out
# with `where`. Ask, too, whether the registry records the exposure as the survey does: what next
# of kin report can differ from what people say of themselves.
format: 1
title: Smoking and the outcome  # EDIT
seed: 1
period: {start: 2011-01-01, end: 2014-12-31}  # EDIT: the waves below must cover it

variables:
  smoking: {label: Smoking, levels: [Never, Former, Current]}
  education: {label: Education, levels: [College degree, Some college, High school, Less]}
  race: {label: Race and ethnicity, levels: [White, Black, Hispanic, Other]}
  sex: {label: Sex, levels: [Female, Male]}
  age: {label: Age in years, top_code: 80}  # NHANES stops at 80 (at 85 before 2007)
  age_group: {label: Age group, from: age, cuts: [20, 35, 45, 55, 65, 75]}

sources:
  registry:  # EDIT all of this; `studybase inspect registry.csv` lists its columns and codes
    role: cases
    file: registry.csv
    id: id
    time: date
    columns:
      smoking: {from: smoking, map: {0: Never, 1: Former, 2: Current}, missing: [9]}
      education:
        from: education
        map: {1: Less, 2: High school, 3: Some college, 4: College degree}
        missing: [9]
      race: {from: race, map: {1: White, 2: Black, 3: Hispanic, 4: Other}, missing: [9]}
      sex: {from: sex, map: {F: Female, M: Male}}
      age: {from: age, missing: [999]}

  nhanes_2011:
    role: controls
    represents: population
    file: DEMO_G.XPT
    join: {file: SMQ_G.XPT, by: SEQN}
    id: SEQN
    covers: {start: 2011-01-01, end: 2012-12-31}
    # WTINT2YR is for interview variables. With one from the examination, use WTMEC2YR; with one
    # from a subsample, that subsample's weight. Each wave stands for its own years, so the
    # weights are not divided by the number of cycles.
    survey: &design {name: nhanes, weight: WTINT2YR, strata: SDMVSTRA, psu: SDMVPSU}
    columns: &columns
      # SMQ020: smoked 100 cigarettes in life. SMQ040: smokes now. Other answers stay missing.
      smoking: >-
        CASE WHEN SMQ020 = 2 THEN 'Never'
             WHEN SMQ040 = 3 THEN 'Former'
             WHEN SMQ040 IN (1, 2) THEN 'Current' END
      education:
        from: DMDEDUC2  # asked from age 20
        map: {1: Less, 2: Less, 3: High school, 4: Some college, 5: College degree}
        missing: [7, 9]
      race: {from: RIDRETH1, map: {1: Hispanic, 2: Hispanic, 3: White, 4: Black, 5: Other}}
      sex: {from: RIAGENDR, map: {1: Male, 2: Female}}
      age: RIDAGEYR

  nhanes_2013:
    role: controls
    represents: population
    file: DEMO_H.XPT
    join: {file: SMQ_H.XPT, by: SEQN}
    id: SEQN
    covers: {start: 2013-01-01, end: 2014-12-31}
    survey: *design
    columns: *columns

include:
  Aged 20 or over: age >= 20

analyses:
  pairs:
    design: density
    method: pairs
    match: [sex, age_group]
    formula: smoking + education + race
  sample:
    design: density
    method: sample
    controls_per_case: 4
    match: [sex, age_group]
    formula: smoking + education + race
