"""The words of each step in a flow of records, by its kind and subject."""

from studybase.notes.steps import StepKind, Subject

STEPS: dict[tuple[StepKind, Subject], str] = {
    ("missing", "variable"): "Missing {name}",
    ("missing", "case status"): "Missing case status",
    ("missing", "time"): "Missing {name} time",
    ("unknown", "where"): "Not known whether selected (a blank value)",
    ("unknown", "include"): "Not known whether meeting '{name}'",
    ("unknown", "subgroup"): "Not known whether in the subgroup",
    ("not meeting", "where"): "Not selected ({name})",
    ("not meeting", "include"): "Not meeting '{name}'",
    ("not meeting", "subgroup"): "Outside the subgroup ({name})",
    ("not meeting", "bands"): "Below the first band of {name}",
    ("outside period", "event"): "Outside the study period",
    ("outside period", "early event"): "Event before the study period",
    ("outside period", "follow-up"): "Not followed during the study period",
    ("outside period", "wave"): "Wave outside the period",
    ("not at risk", "event"): "Event after the end of follow-up",
    ("not at risk", "follow-up"): "No time at risk (exit equals entry)",
    ("not sampled", "weight"): "Zero weight",
    ("not sampled", "subcohort"): "Neither a case nor in the subcohort",
    ("no comparison", "stratum"): "Stratum has no case",
    ("no comparison", "set"): "Set has no {name}",
    ("no comparison", "family"): "Family has an excluded member",
    ("no comparison", "proband"): "Family's proband is excluded",
    ("repeated", "population"): "The same population, repeated for another value of {name}",
    ("added back", "include"): "Added back, as imputed values meet the rules",
}
