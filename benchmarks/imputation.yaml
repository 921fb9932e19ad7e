# Education and firearm suicide, with 20 imputations. imputation.py links data/ beside a copy.
title: Education and firearm suicide, United States, 2012-2014
period: {start: 2012-01-01, end: 2014-12-31}
variables:
  education: {levels: [BA+, Some college, HS/GED, Less than HS]}
  sex: {levels: [Female, Male]}
  race: {levels: [White, Black, Hispanic, Other]}
  age: {top_code: 80}
  age_group: {from: age, cuts: [25, 35, 45, 55, 65, 75]}
include:
  Aged 25 or over: age IS NOT NULL AND age >= 25
sources:
  deaths:
    role: cases
    file: data/registries/gun_deaths_2012_2014.dta
    where: intent_label = 'Suicide'
    time: died
    columns:
      sex: {map: {F: Female, M: Male}}
      race: CASE WHEN race_label IN ('White', 'Black', 'Hispanic') THEN race_label ELSE 'Other' END
  early:
    role: controls
    represents: population
    file: data/nhanes/DEMO_G.XPT
    covers: {start: 2011-01-01, end: 2012-12-31}
    survey: &design {name: nhanes, weight: WTINT2YR, strata: SDMVSTRA, psu: SDMVPSU}
    columns: &columns
      age: RIDAGEYR
      sex: {from: RIAGENDR, map: {1: Male, 2: Female}}
      race: {from: RIDRETH1, map: {1: Hispanic, 2: Hispanic, 3: White, 4: Black, 5: Other}}
      education:
        from: DMDEDUC2
        map: {1: Less than HS, 2: Less than HS, 3: HS/GED, 4: Some college, 5: BA+}
        missing: [7, 9]
  late:
    role: controls
    represents: population
    file: data/nhanes/DEMO_H.XPT
    covers: {start: 2013-01-01, end: 2014-12-31}
    survey: *design
    columns: *columns
analyses:
  main:
    design: cumulative
    method: sample-weights
    formula: education + race + sex + age_group
    impute: {times: 20}
