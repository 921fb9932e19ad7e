variables:
  x: {levels: ["No", "Yes"]}
  sex: {levels: [F, M]}
sources:
  all: {role: both, file: ../people.csv, id: id, case: ill}
analyses:
  table: {design: cumulative, method: table, formula: x, attributable: [x]}
  crossed: {design: cumulative, formula: x * sex}
  failed: {design: cumulative, formula: x, where: "x = 'No'"}
  subgroups: {design: cumulative, formula: x, by: sex}
  imputed: {design: cumulative, formula: x + sex, impute: {times: 5}}
