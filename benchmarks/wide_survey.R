# A survey in the shape of a BRFSS file, in four formats.
# Usage: Rscript wide_survey.R FOLDER ROWS

arguments <- commandArgs(trailingOnly = TRUE)
rows <- as.integer(arguments[2])
set.seed(1)

answers <- function(number) {
  codes <- c(seq_len(2 + number %% 5), 7L, 9L)
  if (number %% 10 == 0) codes <- c(1:30, 77L, 88L, 99L)
  replace(sample(codes, rows, TRUE), runif(rows) < number %% 8 / 10, NA)
}
survey <- data.frame(
  ID = 2015000000L + seq_len(rows),
  STATE = sample(state.name, rows, TRUE),
  WEIGHT = round(rlnorm(rows, 6), 4),
  AGE = sample(18:80, rows, TRUE)
)
survey[paste0("Q", 1:296)] <- lapply(1:296, answers)

named <- function(suffix) file.path(arguments[1], paste0("survey.", suffix))
haven::write_xpt(survey, named("xpt"), version = 5)
haven::write_dta(survey, named("dta"))
suppressWarnings(haven::write_sas(survey, named("sas7bdat")))
write.csv(survey, named("csv"), row.names = FALSE, na = "")
