# The study of imputation.yaml, by mice and survey: Rscript imputation.R DATA
# Prints the first term's pooled log ratio and its standard error.
suppressMessages({library(haven); library(mice); library(survey)})
setwd(commandArgs(TRUE)[1])
EDUCATION <- c("BA+", "Some college", "HS/GED", "Less than HS")
RACE <- c("White", "Black", "Hispanic", "Other")

adults <- function(d) {
  d <- d[!is.na(d$age) & d$age >= 25, ]
  transform(d, education = factor(education, EDUCATION), sex = factor(sex), wave = factor(wave),
    race = factor(ifelse(race %in% RACE, race, "Other"), RACE), age = pmin(age, 80),
    age_group = cut(age, c(seq(25, 75, 10), Inf), right = FALSE))
}
g <- as_factor(read_dta("registries/gun_deaths_2012_2014.dta"))
g <- g[g$intent %in% "Suicide", ]
cases <- adults(data.frame(education = as.character(g$education), race = as.character(g$race),
  sex = ifelse(g$sex == "M", "Male", "Female"), age = as.numeric(g$age),
  wave = g$died >= as.Date("2013-01-01")))
survey <- adults(do.call(rbind, lapply(1:2, function(wave) {
  d <- read_xpt(sprintf("nhanes/DEMO_%s.XPT", c("G", "H")[wave]))
  data.frame(education = EDUCATION[c(4, 4, 3, 2, 1)][d$DMDEDUC2], race = RACE[c(3, 3, 1, 2, 4)][d$RIDRETH1],
    sex = c("Male", "Female")[d$RIAGENDR], age = d$RIDAGEYR, wave = wave == 2,
    w = d$WTINT2YR * wave / 3, stratum = d$SDMVSTRA, psu = d$SDMVPSU)
})))

# One round is enough, as only education is missing; mice's default of five would take longer.
impute <- function(d) mice(d[setdiff(names(d), c("stratum", "psu"))], m = 20, maxit = 1, seed = 1, printFlag = FALSE)
imputed <- list(impute(cases), impute(survey))
survey$w <- survey$w / mean(survey$w)
cases[c("w", "stratum", "psu")] <- list(1, 0, seq_len(nrow(cases)))
stacked <- rbind(cbind(cases, y = 1), cbind(survey, y = 0))
design <- svydesign(~psu, strata = ~stratum, weights = ~w, data = stacked, nest = TRUE)
fits <- lapply(1:20, function(k) {
  design$variables$education <- unlist(lapply(imputed, function(each) complete(each, k)$education))
  fit <- svyglm(y ~ education + race + sex + age_group, design, family = quasibinomial())
  list(coef(fit), vcov(fit))
})
pooled <- mitools::MIcombine(lapply(fits, `[[`, 1), lapply(fits, `[[`, 2))
cat(coef(pooled)[2], sqrt(vcov(pooled)[2, 2]), "\n")
