# Makes four small trials, and geepack's weighted and replicated means for them. Run it in this folder.
library(geepack)
set.seed(14)
n <- 150
trials <- answers <- NULL
for (design in c("everyone", "non_responders", "one_arm", "three_stages")) {
  d <- data.frame(design = design, id = 1:n, a1 = rbinom(n, 1, 0.6), r = rbinom(n, 1, 0.4))
  again <- switch(design, everyone = rep(TRUE, n), one_arm = d$r == 0 & d$a1 == 1, d$r == 0)
  d$a2 <- ifelse(again, rbinom(n, 1, 0.35), NA)
  d$a3 <- ifelse(design == "three_stages" & again & runif(n) < 0.7, rbinom(n, 1, 0.5), NA)
  d$y <- round(d$a1 / 2 + d$r + (d$a2 %in% 1) * (d$a1 - 0.5) + (d$a3 %in% 1) / 3 + rnorm(n), 2)
  trials <- rbind(trials, d)
  d$w <- 1 / (ifelse(d$a1 == 1, 0.6, 0.4) * ifelse(is.na(d$a2), 1, ifelse(d$a2 == 1, 0.35, 0.65)) *
    ifelse(is.na(d$a3), 1, 0.5))
  plans <- expand.grid(a3 = if (design == "three_stages") 0:1 else 0, a2 = 0:1, a1 = 0:1)
  if (design == "one_arm") plans <- plans[plans$a1 == 1 | plans$a2 == 0, ]
  long <- do.call(rbind, lapply(seq_len(nrow(plans)), function(k) {
    p <- plans[k, ]
    cbind(d[d$a1 == p$a1 & d$a2 %in% c(NA, p$a2) & d$a3 %in% c(NA, p$a3), ], plan = k)
  }))
  long <- long[order(long$id), ]
  fit <- geeglm(y ~ 0 + factor(plan), data = long, weights = w, id = id)
  v <- vcov(fit)
  last <- nrow(v)
  answers <- rbind(answers, data.frame(
    design = design, n = tabulate(long$plan), mean = unname(coef(fit)), se = sqrt(diag(v)),
    se_from_last = sqrt(pmax(diag(v) + v[last, last] - 2 * v[, last], 0))
  ))
}
write.csv(trials, "trials.csv", row.names = FALSE, na = "", quote = FALSE)
write.csv(answers, "by_geepack.csv", row.names = FALSE, quote = FALSE)
