# Writes fitted_by_r.json. Run it in this folder: Rscript fitted_by_r.R
library(splines)
k <- 1:64
d <- data.frame(x = (k * 37) %% 61 / 3 + 1, z = (k * 11) %% 5, g = c("a", "b", "c")[(k * k + k %/% 7) %% 3 + 1],
                arm = c("P", "Q")[k %% 2 + 1])
d$y <- round(10 * sin(k) + d$x * (k %% 2) + d$x^2 / 20, 2)
new <- data.frame(x = c(0.5, 7.25, 21, 23), z = c(0, 1, 3, 4), g = c("a", "b", "c", "a"), arm = c("P", "Q", "Q", "P"))
models <- c(
  "arm * poly(x, 3)", "arm + poly(x, degree = 2, raw = TRUE)", "arm:poly(x, 2) - 1", "arm + poly(log(x), 2) + poly(z, 2)",
  "arm * ns(x, 3)", "arm + ns(x, df = 1)", "arm:ns(x, knots = c(5, 12), Boundary.knots = c(3, 18)) - 1",
  "ns(x, df = 4, intercept = TRUE) - 1", "arm * bs(x, df = 5)", "arm + bs(x)", "arm:bs(x, knots = 9, degree = 1) - 1",
  "arm:scale(x)", "arm:scale(x, scale = FALSE)", "arm:scale(x, center = 4, scale = 2)", "scale(x, center = FALSE) - 1",
  "arm * ifelse(x > 8, x, 0)", "arm:ifelse(x > 12, 'high', ifelse(x > 5, 'mid', 'low'))",
  "arm + factor(ifelse(z > 2, 10, ifelse(z > 0, 2, -1)))", "x:ifelse(g == 'a', TRUE, FALSE)",
  "arm * cut(x, c(-Inf, 5, 12, Inf))", "arm + cut(x, 3)", "arm + cut(z, c(0, 1, 4), include.lowest = TRUE)",
  "arm + as.factor(cut(z, breaks = c(0, 2, 4), right = FALSE, include.lowest = TRUE))",
  "arm + log10(x) + log2(z + 1)", "arm + log(x, 3) + log1p(z) + pmin(x, 9)", "arm * as.factor(z)",
  "arm * I(g %in% c('a', 'c'))", "arm + I(z %in% 1:2)", "arm + x %in% arm", "arm / x", "(arm + g) / x", "x * z %in% arm",
  "arm * (x > 8)", "arm + as.numeric(x > 8):z", ".", ". - g", ".^2", "arm * ."
)
numbers <- function(values) paste(ifelse(is.na(values), "null", sprintf("%.9g", values)), collapse = ",")
entry <- function(model) {
  fit <- lm(as.formula(paste("y ~", model)), d)
  # R forgets the breaks of cut(x, 3), and so cannot predict from it.
  predicted <- if (grepl("cut(x, 3)", model, fixed = TRUE)) NULL else suppressWarnings(predict(fit, new))
  sprintf('"%s": [%s]', model, numbers(c(fitted(fit)[1:10], predicted)))
}
writeLines(c("{", paste(sapply(models, entry), collapse = ",\n"), "}"), "fitted_by_r.json")
