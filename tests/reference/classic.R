# Writes classic_values.csv. Run from this folder: Rscript classic.R
# The people are those of tests/methods/classic_studies.py, made by the same integer arithmetic.
suppressMessages({library(survey); library(survival)})
rows <- NULL
keep <- function(name, value) {
  rows <<- rbind(rows, data.frame(name, value = sprintf("%.12g", as.vector(unlist(value)))))
}

people <- function(size) {
  i <- seq_len(size)
  u <- function(k) (((i * i) %% 10007) * (37 * k + 11) + i * (1009 * k + 7)) %% 10007 / 10007
  d <- data.frame(dose = floor(3 * u(1)), z = round(4 * u(2) - 2, 4), band = floor(4 * u(3)),
    w = 1 + floor(9 * u(4)), stratum = i %% 5, psu = i %% 3, set = floor(size / 8 * u(6)))
  d$y <- as.numeric(u(5) < plogis(-1.6 + 0.5 * d$dose + 0.4 * d$z + 0.2 * d$band))
  d
}
d <- people(600)

## Counts
counts <- table(d$dose, d$y)
keep("chi_square", chisq.test(counts, correct = FALSE)[c("statistic", "parameter", "p.value")])
keep("trend", prop.trend.test(counts[, 2], rowSums(counts))[c("statistic", "p.value")])
keep("general_mantel_haenszel", mantelhaen.test(d$dose, d$y, d$band)[c("statistic", "parameter")])
keep("stratified_trend", clogit(y ~ dose + strata(band), d)$score)
for (level in 1:2) {
  pair <- subset(d, dose %in% c(0, level))
  keep(paste0("fisher_", level), fisher.test(pair$dose, pair$y)[c("estimate", "conf.int", "p.value")])
  keep(paste0("mantel_haenszel_", level),
    mantelhaen.test(pair$dose, pair$y, pair$band)[c("estimate", "conf.int", "statistic")])
}
keep("zero_cell", fisher.test(matrix(c(7, 0, 5, 9), 2))[c("conf.int", "p.value")])
keep("zero_strata", mantelhaen.test(array(c(4, 0, 3, 6, 2, 0, 5, 4), c(2, 2, 2)), exact = TRUE)$conf.int)

## Conditional logistic regression
conditional <- function(name, fit) {
  keep(name, c(coef(fit), sqrt(diag(vcov(fit))), 2 * diff(fit$loglik), fit$wald.test, fit$score))
}
tight <- coxph.control(eps = 1e-11, toler.chol = 1e-13)
conditional("sets", clogit(y ~ factor(dose) + z + strata(set), d, method = "exact", control = tight))
conditional("large_sets",
  clogit(y ~ factor(dose) + z + strata(psu), people(2400), method = "exact", control = tight))
single <- transform(subset(d, ave(y, set, FUN = sum) == 1 & ave(y, set, FUN = length) > 1), w = 1 + set %% 4)
fit <- coxph(Surv(rep(1, nrow(single)), y) ~ z + strata(set) + offset(-log(w)), single, weights = w,
  cluster = set, ties = "breslow", control = tight)
keep("weighted_sets", c(coef(fit), sqrt(vcov(fit)), length(unique(single$set))))

## Mantel-Haenszel estimates of dose 2 against 0, under a survey design
cell <- interaction(d$dose, d$y, d$band)
estimates <- function(totals) {
  t <- array(totals, c(3, 2, 4))
  ratio <- function(k) {
    n <- colSums(t[k, , ] + t[1, , ])
    sum(t[k, 2, ] * colSums(t[1, , ]) / n) / sum(t[1, 2, ] * colSums(t[k, , ]) / n)
  }
  a <- t[3, 2, ]; b <- t[3, 1, ]; c <- t[1, 2, ]; d <- t[1, 1, ]; n <- a + b + c + d
  cases <- rowSums(t[, 2, ])
  c(log(ratio(3)), log(sum(a * d / n) / sum(b * c / n)),
    weighted.mean(a / (a + b) - c / (c + d), (a + b) * (c + d) / n),
    log(sum(cases / c(1, ratio(2), ratio(3))) / sum(cases)))
}
design <- svydesign(~psu, strata = ~stratum, weights = ~w, data = cbind(d, cell), nest = TRUE)
totals <- svytotal(~cell, design)
slope <- numDeriv::jacobian(estimates, coef(totals))
keep("survey_estimates", estimates(coef(totals)))
keep("survey_linearized", sqrt(diag(slope %*% vcov(totals) %*% t(slope))))
jackknife <- as.svrepdesign(design, type = "JKn", mse = TRUE)
keep("survey_refit", SE(withReplicates(jackknife, function(w, ...) estimates(tapply(w, cell, sum)))))

write.csv(rows, "classic_values.csv", row.names = FALSE, quote = FALSE)
