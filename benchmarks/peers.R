# Times one of R's routes on the files in a folder: Rscript peers.R TASK FOLDER
# Prints the seconds, the first term's log ratio and its standard error.
arguments <- commandArgs(TRUE)
setwd(arguments[2])
suppressMessages(library(survival))
terms <- paste0("x", 0:14)

timed <- function(work, repeats = 1) {
  seconds <- Inf
  for (i in seq_len(repeats)) seconds <- min(seconds, system.time(fit <- work())[["elapsed"]])
  c(seconds, coef(fit)[["x0"]], sqrt(vcov(fit)["x0", "x0"]))
}

# Cases, then the survey. Unless later cases may be controls, a case enters only for its own event.
stacked <- function(cases, survey, later) {
  cases[c("y", "w", "stratum", "psu")] <- list(1, 1, 0, cases$id)
  cases$entry <- if (later) 0 else cases$time - 0.5
  survey[c("y", "time", "entry")] <- list(0, nrow(cases) + 1, 0)
  as.data.frame(rbind(cases, survey[names(cases)]))
}
from_csv <- function(later) stacked(read.csv("cases.csv"), read.csv("survey.csv"), later)

draw_and_fit <- function(d) {
  sets <- Epi::ccwc(entry = entry, exit = time, fail = y, controls = 1, data = d, silent = TRUE)
  clogit(reformulate(c(terms, "strata(Set)"), "Fail"), cbind(sets, d[sets$Map, terms]), method = "approximate")
}
design_of <- function(d) survey::svydesign(~psu, strata = ~stratum, weights = ~w, data = d, nest = TRUE)

set.seed(1)
result <- switch(arguments[1],
  draw = , draw_later = {
    d <- from_csv(arguments[1] == "draw_later")
    loadNamespace("Epi")
    timed(function() draw_and_fit(d))
  },
  clogit = {
    sets <- read.csv("sets.csv")
    formula <- reformulate(c(terms, "strata(set)"), "y")
    each <- sapply(c("approximate", "efron", "exact"),
      function(method) timed(function() clogit(formula, sets, method = method), 3))
    each[, which.min(each[1, ])]
  },
  svycoxph = {
    design <- design_of(from_csv(TRUE))
    formula <- reformulate(terms, "Surv(time, y)")
    timed(function() eval(bquote(survey::svycoxph(.(formula), design, method = "breslow"))))
  },
  svyglm = {
    design <- design_of(from_csv(TRUE))
    formula <- reformulate(terms, "y")
    timed(function() eval(bquote(survey::svyglm(.(formula), design, family = quasibinomial()))), 3)
  },
  files = timed(function() {
    draw_and_fit(stacked(haven::read_dta("cases.dta"), haven::read_xpt("survey.xpt"), FALSE))
  })
)
cat(format(result, digits = 15), "\n")
