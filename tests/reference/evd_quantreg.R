# The values in evd_quantreg.json, from evd and quantreg. See README.md.
source("tests/reference/cases.R")

evd_values <- function(fit) {
  se <- setNames(fit$std.err, paste0("se_", names(fit$std.err)))
  c(as.list(fit$estimate), as.list(se), nllh = fit$deviance / 2)
}

run_cases("evd_quantreg.json", function(name, data, args, values) {
  table <- load_table(data)
  if (name == "fgev") {
    maxima <- as.vector(tapply(table$loss, substr(table$date, 1, 7), max))
    c(evd_values(evd::fgev(maxima)), n = length(maxima))
  } else if (name == "fpot") {
    if (!is.null(args$start)) args$control <- list(reltol = 1e-14)
    fit <- do.call(evd::fpot, c(list(table$loss), args))
    c(evd_values(fit), n_exceed = fit$nhigh)
  } else {
    fit <- quantreg::rq(as.formula(args$formula), tau = args$tau, data = table)
    e <- residuals(fit)
    list(
      intercept = coef(fit)[[1]],
      slope = coef(fit)[[2]],
      se_nid = summary(fit, se = "nid")$coefficients[, "Std. Error"],
      check_loss = sum(e * (args$tau - (e < 0))),
      n_above = sum(e > 1e-9),
      n_on_line = sum(abs(e) <= 1e-9)
    )
  }
})
