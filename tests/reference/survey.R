# Writes survey_people.csv (synthetic) and survey_values.csv. Run from this folder: Rscript survey.R
suppressMessages({library(survey); library(survival); library(splines)})
set.seed(20)
n <- 360
d <- data.frame(stratum = rep(1:6, each = 60))
d$psu <- sample(3, n, TRUE)
d$lone_psu <- ifelse(d$stratum %in% c(2, 5), 1, d$psu)
d$psus <- 3 + 2 * d$stratum
d$w <- round(exp(rnorm(n, 4, 0.6)), 1)
d$sex <- sample(c("F", "M"), n, TRUE)
d$region <- sample(c("N", "S", "W"), n, TRUE)
d$age <- sample(20:79, n, TRUE)
shared <- rnorm(18, 0, 0.4)[3 * (d$stratum - 1) + d$psu]
d$dose <- cut(rnorm(n) + shared, c(-Inf, -0.3, 0.6, Inf), c("none", "low", "high"))
risk <- 0.4 * as.integer(d$dose) + 0.3 * (d$sex == "M") + 0.02 * d$age + shared
d$entry <- sample(0:4, n, TRUE)
event <- ceiling(rexp(n, 0.006 * exp(risk)))
censored <- sample(3:14, n, TRUE)
d$exit <- d$entry + pmin(event, censored)
d$y <- as.integer(event <= censored)
d$sub <- as.integer(runif(n) < 0.4)
factors <- matrix(runif(18 * 8, 0.3, 1.7), 18)[3 * (d$stratum - 1) + d$psu, ]
factors[cbind(1:8, 1:8)] <- -0.2
d[paste0("rep", 1:8)] <- round(d$w * factors, 1)
write.csv(d, "survey_people.csv", row.names = FALSE, quote = FALSE)

values <- NULL
keep <- function(name, beta, covariance = vcov(fit), fit = NULL) {
  values <<- rbind(values, data.frame(name, term = names(beta), beta = signif(beta, 12),
    se = signif(sqrt(diag(as.matrix(covariance))), 12)))
}
store <- function(name, fit) keep(name, coef(fit), vcov(fit))
strict <- glm.control(epsilon = 1e-13, maxit = 100)
model <- y ~ dose + sex + age
logistic <- function(design, formula = model) {
  eval(bquote(svyglm(.(formula), design, family = quasibinomial(), control = .(strict))))
}
clustered <- function(ids = ~psu, weights = d$w, ...) {
  svydesign(ids, strata = ~stratum, weights = weights, data = d, nest = TRUE, ...)
}
base <- clustered()

store("clustered", logistic(base))
store("weights_only", logistic(svydesign(~1, weights = ~w, data = d)))
store("strata_only", logistic(clustered(~1)))
store("fpc_size", logistic(clustered(fpc = ~psus)))
store("fpc_fraction", logistic(clustered(fpc = ~I(stratum / 10))))
store("subgroup", logistic(subset(base, age >= 40 & !(stratum == 1 & psu == 1))))
for (policy in c("adjust", "average", "certainty", "remove")) {
  options(survey.lonely.psu = policy)
  store(paste0("lonely_", policy), logistic(clustered(~lone_psu)))
}
options(survey.lonely.psu = "fail")
store("jackknife", logistic(as.svrepdesign(base, type = "JKn", mse = TRUE)))
store("jackknife_fpc", logistic(as.svrepdesign(clustered(fpc = ~psus), type = "JKn", mse = TRUE)))

# glm refuses negative weights, so each replicate is solved by Newton's method.
x <- model.matrix(model, d)
newton <- function(w, ...) {
  beta <- coef(logistic(base))
  for (i in 1:25) {
    p <- as.vector(plogis(x %*% beta))
    beta <- beta + drop(solve(crossprod(x, x * w * p * (1 - p)), crossprod(x, w * (d$y - p))))
  }
  beta
}
beta <- newton(d$w)
p <- as.vector(plogis(x %*% beta))
unit <- (x * (d$y - p)) %*% solve(crossprod(x, x * d$w * p * (1 - p)))
kinds <- list(brr = list(type = "BRR"), fay = list(type = "Fay", rho = 0.3),
  jackknife = list(type = "JK1", scale = 7 / 8), bootstrap = list(type = "bootstrap"),
  sdr = list(type = "successive-difference"))
for (kind in names(kinds)) {
  design <- do.call(svrepdesign, c(kinds[[kind]],
    list(data = d, weights = ~w, repweights = "rep[0-9]", mse = TRUE)))
  keep(paste0(kind, "_refit"), beta, vcov(withReplicates(design, newton)))
  keep(paste0(kind, "_linearized"), beta, vcov(svytotal(unit, design)))
}

by_sex <- data.frame(sex = c("F", "M"), Freq = c(14000, 10000))
by_region <- data.frame(region = c("N", "S", "W"), Freq = c(6000, 8000, 10000))
cells <- cbind(expand.grid(sex = by_sex$sex, region = by_region$region), Freq = 1000 * (2:7))
store("poststratified", logistic(postStratify(base, ~sex + region, cells)))
store("poststratified_jackknife",
  logistic(postStratify(as.svrepdesign(base, type = "JKn", mse = TRUE), ~sex + region, cells)))
raked <- rake(base, list(~sex, ~region), list(by_sex, by_region), control = list(maxit = 99, epsilon = 1e-13))
# rake() gives the weights, but its variance takes unweighted means of each margin. Calibrating to
# totals that the weights already meet gives the weighted regression instead.
declare <- function(design, formula) {
  calibrate(design, formula, colSums(model.matrix(formula, d) * weights(design)))
}
store("raked", logistic(declare(clustered(weights = weights(raked)), ~sex + region)))
store("declared", logistic(declare(base, ~sex + region + age)))
store("trimmed", logistic(trimWeights(base, upper = 120, strict = TRUE)))

store("interaction", logistic(base, y ~ dose * sex))
store("within_men", logistic(base, y ~ dose * relevel(factor(sex), "M")))
test <- regTermTest(logistic(base, y ~ dose * sex), ~dose:sex, df = Inf)
keep("wald", c(interaction = drop(test$chisq)), 0)
store("natural_spline", logistic(base, y ~ dose + ns(age, df = 3)))
store("b_spline", logistic(base, y ~ dose + bs(age, df = 5)))
store("transformed", logistic(base, y ~ dose + log(age) + I((age / 10)^2)))
store("crude", logistic(base, y ~ dose))
store("unweighted", glm(model, binomial, d, control = strict))

followed <- Surv(entry, exit, y) ~ dose + sex + age
for (ties in c("breslow", "efron")) {
  store(paste0("cox_", ties), coxph(followed, d, ties = ties))
  store(paste0("svycox_", ties), eval(bquote(svycoxph(.(followed), base, method = .(ties)))))
}
store("svycox_matched", svycoxph(Surv(entry, exit, y) ~ dose + age + strata(sex, region), base, method = "efron"))
store("cox_on_age", coxph(Surv(entry + age, exit + age, y) ~ dose + sex, d, ties = "breslow"))
d$id <- seq_len(n)
for (method in c("Prentice", "SelfPrentice", "LinYing")) {
  fit <- cch(Surv(exit, y) ~ dose + sex + age, d[d$y | d$sub, ], ~sub, ~id, cohort.size = n, method = method)
  keep(method, setNames(coef(fit), colnames(x)[-1]), fit$var)
}
write.csv(values, "survey_values.csv", row.names = FALSE)
