# What each key means, by its class in studybase.study. The reference of keys and the schema are
# made from this. It lies in no subpackage, whose data files are digested, so rewording refits nothing.
Study:
  heading: Top level
  keys:
    format: "The version of the file format"
    title: "The report's title"
    outcome: "What a case is, for the report, in words that can follow \"the rate ratio of\", such as `death by suicide`. Changing it refits nothing"
    seed: "For drawing controls and subcohorts, and for imputing. An analysis's name also enters its draws, so renaming it draws anew"
    period: "`start` and `end`, inclusive: dates or numbers. Cases outside it are excluded and counted. In a cohort, someone whose event comes after it stays as a non-case"
    variables: "[Variables](#variables) by name: letters, digits and `_`"
    sources: "[Sources](#sources) by name, which may also hold `.` and `-`"
    analyses: "[Analyses](#analyses), named as sources are"
    include: "Named expressions on the variables, applied in order to every source"
    disclosure: "[Suppression and rounding](disclosure.md); off by default"
    accept: "`CODE: REASON` for each [warning](warnings.md) that you have weighed, in any source or analysis. Changing it refits nothing"
Span:
  heading: Period and covers
  keys:
    start: "The first date or number"
    end: "The last, which is included"
Variable:
  heading: Variables
  keys:
    label: "Its name in the report"
    levels: "Its categories. Without them it is a number"
    reference: "The level or band that the others are compared with; by default the first"
    ordered: "Whether the report gives a [test for trend](subgroups.md#trend). True by default for cuts, numbers and levels written as bands"
    top_code: "Larger values become this one, in every source, before any rule or cut sees them"
    from: "The number that it is cut from"
    cuts: "Where the bands start. They are named like `35-49` and `65+`, and missing below the first cut. `levels` may reorder those names, or give one new name for each cut"
    of: "`cases` or `controls`: only that group has it, as only cases have a cause of death. It is for [`by`, `where` and `include`](subgroups.md#several-outcomes)"
Source:
  heading: Sources
  keys:
    role: "Whom the file holds. A [`table`](rates.md#a-table-of-cases-and-person-years) holds counts of cases with their person-years"
    cases: "For `table`: the number of cases in a row"
    person_years: "For `table`: a row's person-years, which may be fractional"
    case: "For `both`: an expression, true for cases. Rows where it is missing are excluded and counted"
    represents: "For `controls`: `population` (a cross-section of everyone at risk) or `noncases`"
    join: "Files to [join](#joins) to this one, which keeps all its rows"
    imputation: "The column that numbers the copies, where the file [holds them all](imputation.md#files-that-come-imputed)"
    id: "Unique in the source; the row number by default. Give one, so that cases keep their controls when the file changes"
    where: "An expression on the file's columns that chooses rows"
    count: "The number of people that a row stands for. It repeats the row, and is not a weight"
    columns: "For each variable an expression, or `{from, map, missing}`; by default the column of its name. `imputed` in place of `from` lists a column for each imputation. A value that is neither mapped nor declared missing is an error"
    time: "A case's event, or the year of a table's row: a date, a number or `{year, month, day}`"
    entry: "The start of follow-up. A row is at risk at t when entry < t ≤ exit"
    exit: "The end of follow-up. With no `time`, a case's event is its `exit`"
    origin: "Time runs from it, so a birth date makes age the time scale. Follow-up is then cut to `period` and `covers`"
    covers: "`start` and `end` of the calendar time that a survey wave stands for, inclusive. Or `{year: COLUMN}` for a file of several years: each year in `period` becomes a wave, named as `survey_2012` in the results, and `total`, `trim` and `calibrate` apply to each. The years share one reading of the file, which a run names after the first"
    survey: "Its [design](#survey). Cases may have one too"
    set: "The matched set"
    subcohort: "An expression, true for its members; or `{size: 600}` or `{fraction: 0.15}` to draw one from the whole file"
    cohort_size: "The whole cohort, when the file holds only cases and the subcohort"
    family: "The family"
    proband: "An expression, true for the family's proband"
    totals: "The population's numbers of case and control families"
DataFile:
  heading: Files, in a source or a join
  keys:
    file: "A path, or a list whose rows are stacked"
    member: "The file within a zip archive, if it holds several: a name, a list, or a pattern such as `psam_p*.csv`"
    sheet: "An Excel sheet's name or number. By default, the only one with the study's columns. For a sheet a year, use a source each"
    catalog: "A SAS format catalog (sas7bcat)"
    setup: "A SAS program, Stata dictionary or IPUMS DDI codebook that describes a text file; see [Setup files](setup-files.md)"
    layout: "Fixed-width fields, as `{id: [1, 6], sex: [7, 7]}`: first and last positions, from 1"
    encoding: "Such as `windows-1250` or `shift-jis`. A byte-order mark overrides it"
    delimiter: "`comma`, `semicolon`, `tab`, `space`, or a character in quotes. Only `space` and unusual ones need saying"
    decimal: "`point` or `comma`. The other mark, a space or `'` may separate thousands"
    names: "Every column's name in order, for delimited text or a sheet with no header. `skip_rows` then counts from the top"
    header_row: "The row of column names, from 1. By default it is sought in the first 60 rows, so a title may stand above it"
    skip_rows: "How many rows to ignore below the header"
    skip_footer: "How many rows to ignore at the end"
    rename: "`{old: new}`, for a column whose name differs between stacked or joined files"
    text: "Columns whose values look like dates or numbers and must stay as written, such as an id `1-2-10`"
    date_order: "`dmy`, `mdy` or `ymd`, for dates such as 01/02/2012"
    earliest_year: "For two-digit years: with `1930`, 30 is 1930 and 29 is 2029"
    dates: "Columns that hold dates as bare numbers, as `{died: sas}`; see [Dates](data-files.md#dates)"
Join:
  heading: Joins
  keys:
    by: "The columns that identify a row in both files"
    sum: "For a file with many rows a person: new columns, each an expression that is [added up](data-files.md#sums-over-a-joined-file)"
    imputation: "The column that numbers the [imputations](imputation.md#files-that-come-imputed)"
Column:
  heading: Columns
  keys:
    from: "An expression on the file's columns"
    map: "From the file's codes to the variable's values"
    missing: "The codes that mean unknown"
    imputed: "In place of `from`, a column for each imputation"
TimeParts:
  heading: Time in parts
  keys:
    year: "An expression for the year"
    month: "An expression for the month"
    day: "An expression for the day"
SubcohortDraw:
  heading: A drawn subcohort
  keys:
    size: "How many people to draw"
    fraction: "Or the share to draw"
FamilyTotals:
  heading: Totals of families
  keys:
    case: "Case families in the population"
    control: "Control families in the population"
Survey:
  heading: Survey
  keys:
    name: "Sources with the same name share one design, and so its strata and PSUs. So do sources that read one file with the same design, unless their names differ"
    weight: "An expression. Zero excludes a row; a negative or missing weight on an eligible row is an error"
    strata: "The first-stage strata"
    psu: "The primary sampling unit. PSU codes may repeat across strata. With no `psu`, it is the set or family if there is one, else the person. A family that spans strata or PSUs gets a warning"
    fpc: "Each stratum's number of PSUs in the population or, if no value exceeds 1, its sampling fraction. Each wave has its own fraction, unless the waves share a `name`"
    lonely_psu: "For a stratum with one PSU: `adjust` compares it with the overall mean, and `average` gives it the other strata's mean variance. Under `certainty` and `remove` it adds none. The names are R's"
    replicates: "In place of strata and PSUs: `type`, `prefix` and `count` name the columns prefix1 to prefixN"
    trim: "`lower`, and `upper` or `quantile`. What is trimmed is shared equally among the other weights"
    calibrate: "`totals` to meet, or the `variables` that the published weights were calibrated on"
    total: "The weights are scaled to this sum"
Replicates:
  heading: Replicates
  keys:
    type: "It sets the [multiplier](study-file.md#survey)"
    prefix: "The columns' name, less their number"
    count: "How many columns there are"
    rho: "Fay's coefficient"
    scale: "The multiplier of the sum of squares"
    df: "The degrees of freedom; `count` − 1 by default"
Calibrate:
  heading: Calibrate
  keys:
    variables: "Those that the published weights were calibrated on"
    totals: "The population's totals to meet, by margin and level"
Trim:
  heading: Trim
  keys:
    lower: "The least weight"
    upper: "The greatest weight"
    quantile: "In place of `upper`, a quantile of the weights"
Analysis:
  heading: Analyses
  keys:
    label: "The analysis's name in the report, such as `Women only`. Changing it refits nothing, and the CSV files keep the name"
    accept: "As the study's `accept`, for this analysis and its subgroups alone"
    design: "One of the [designs](method-table.md)"
    method: "One of the design's [methods](method-table.md); its first by default"
    formula: "The right-hand side. Its first variable is the exposure. For rates, `1` gives the overall rate alone"
    where: "A subgroup, as an expression on the variables"
    by: "A variable with up to 250 levels. The analysis is fitted overall and [at each level](subgroups.md)"
    match: "Variables on which a risk set agrees exactly"
    calipers: "Up to three numbers and their widths, as in `{age: 2}`"
    controls_per_case: "At most 1,000. `pairs` and `full` use everyone"
    ties: "How tied event times are treated, in `full` and case-cohort regression"
    strata: "Variables, for `pairs`, `stratified-weights`, `offset`, `mantel-haenszel` and `indirect`. They never enter the survey design"
    ratio: "For `ratio-weights`: the controls' total weight for each 1 of cases"
    interval: "The interval of a `table`'s cross-product ratio"
    variance: "How the variance is found. The default [depends on the study](methods.md#variance)"
    small_sample: "`true` for a [wider interval](methods.md#the-small-sample-variance) when a few respondents carry much of the weight. For risk sets and `pairs`"
    cluster: "The variable that names the areas or years between which the exposure varies, so that [intervals allow for their other differences](clusters.md)"
    impute: "`{times, using}`: fill missing values by [multiple imputation](imputation.md), in 20 copies by default, helped by the variables in `using`"
    misclassified: "How a variable was recorded in the `cases` and the `controls`, to [correct for it](misclassification.md)"
    per: "For [rates](rates.md): the person-years, or units of the `denominator`, to a rate"
    years: "For rates: the years that a person stands for, where `period` and `covers` don't say"
    denominator: "For rates and the density design: [hours, miles or trips](#denominator) in place of time"
    standardize: "For rates: up to three variables, each with `us-2000`, `who-2000`, `europe-2013` or a number for each level"
    joinpoints: "For `method: joinpoint`: the most bends that may be found, from 0 to 7. By default, one for each five years beyond the second, up to 5"
    attributable: "Variables of the formula whose attributable fractions are wanted"
    intervene: "For a regression: [interventions](interventions.md) by name, each with an expression for every variable that it changes"
Denominator:
  heading: Denominator
  keys:
    amount: "A variable of the controls: each person's [amount](rates.md#hours-miles-or-trips)"
    unit: "What it measures, in the plural, for the report"
    every: "The time in which a person has that amount"
Impute:
  heading: Impute
  keys:
    times: "The number of completed copies"
    using: "Other variables that help to predict the missing values"
Misclassified:
  heading: Misclassified
  keys:
    cases: "How the variable was [recorded](#recording) in the cases"
    controls: "The same for the controls"
Recording:
  heading: Recording
  keys:
    sensitivity: "The share of the level other than the reference that is recorded as it"
    specificity: "The share of the reference level that is recorded as it"
    table: "For each true level, the shares or counts by recorded level. The word `table` may be left out"
Disclosure:
  heading: Disclosure
  keys:
    preset: "An agency's [rule](disclosure.md)"
    suppress_below: "Hide counts from 1 up to, but not including, this number"
    round_to: "Round the other counts to the nearest multiple of this"
