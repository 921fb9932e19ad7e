# Makes the values in test_pooling.py: Rscript rubin.R
suppressMessages({library(mice); library(mitml)})
options(digits = 12)
q <- rbind(c(0.50, -0.20), c(0.62, -0.11), c(0.41, -0.32), c(0.58, -0.15), c(0.47, -0.27))
u <- lapply(1:5, function(k) matrix(c(0.02, 0.004, 0.004, 0.03), 2) * (0.85 + k / 20))
for (df in c(15, Inf)) {
  pooled <- pool.scalar(q[, 1], sapply(u, `[`, 1), n = df + 1)
  print(unlist(pooled[c("qbar", "t", "df", "fmi")]))
}
# mice's D1() and D2() hand their work to these.
for (df in list(NULL, 15, 100)) print(unlist(mitml:::.D1(t(q), simplify2array(u), df)))
print(unlist(mitml:::.D1(t(q[1:3, ]), simplify2array(u[1:3]), NULL)))
print(unlist(mitml:::.D2(c(5.1, 7.9, 3.3, 9.4, 6.2), 2)))
