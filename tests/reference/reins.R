# The values in reins.json, from ReIns. See README.md.
source("tests/reference/cases.R")

reins <- function(name, args) {
  f <- get(name, asNamespace("ReIns"))
  if ("plot" %in% names(formals(f))) args$plot <- FALSE
  do.call(f, args)
}

# ReIns's fits do not report their likelihood. These are the negative logs, at its estimates.
negative_loglik <- list(
  GPDmle = function(top, t, fit) {
    excess <- top[top > t] - t
    sum(log(fit$sigma) + (1 + 1 / fit$gamma) * log1p(fit$gamma * excess / fit$sigma))
  },
  EPD = function(top, t, fit) {
    -sum(ReIns::depd(top[top > t] / t, fit$gamma, fit$kappa, fit$tau, log = TRUE))
  },
  trMLE = function(top, t, fit) {
    logs <- log1p(fit$tau * (top - t))
    each <- log(fit$gamma / fit$tau) + log(-expm1(-logs[1] / fit$gamma))
    (length(top) - 1) * each + (1 + 1 / fit$gamma) * sum(logs[-1])
  }
)

estimate <- function(name, data, args, values) {
  x <- load_values(data)
  k <- if (endsWith(name, "QQ")) values[["j"]] else values[["k"]]
  first <- if (is.null(args[["r"]]) || name == "trParetoQQ") 1 else args[["r"]]
  given <- args
  if (name == "EPD") args$tau <- NULL
  if (startsWith(name, "c")) args$censored <- load_table(data)$censored == 1

  # A case holds the estimates that feed a function at its own k. ReIns wants them at every k.
  inputs <- c("gamma", "gamma1", "sigma", "sigma1", "kappa", "DT", if (name != ".rhoEst") "tau")
  for (input in intersect(inputs, names(args))) {
    path <- rep(if (input == "tau" && name == "ProbEPD") -1 else 1, length(x) - first)
    args[[input]] <- replace(path, k - first + 1, args[[input]])
  }
  if (name == "genHill") args$gamma <- reins("Hill", list(x))$gamma
  if (name == "trParetoQQ") {
    gamma <- reins("trHill", list(x, r = args$r))$gamma
    args$DT <- reins("trDT", list(x, r = args$r, gamma = gamma))$DT
  }

  paths <- reins(name, c(list(data = x), args))
  rows <- if (is.null(paths[["k"]])) k else match(k, paths[["k"]])
  found <- lapply(paths, function(path) if (length(path) > 1) path[rows] else path)
  if ("nllh" %in% names(values)) {
    if (name == "EPD") found$tau <- given$tau
    x <- sort(x, decreasing = TRUE)
    found$nllh <- sapply(seq_along(k), function(i) {
      fit <- lapply(found, `[`, i)
      tryCatch(negative_loglik[[name]](x[1:k[i]], x[k[i] + 1], fit), error = function(e) NA)
    })
    found$nllh[is.infinite(found$nllh)] <- NA
  }
  modifyList(found, list(k = k, j = k))
}

run_cases("reins.json", function(name, data, args, values) {
  if (!is.null(data)) return(estimate(name, data, args, values))
  if (name != "qepd") return(list(value = reins(name, args)))
  # The range of qepd's search, and so its last digits, follow from the largest p in the call.
  list(value = head(reins(name, modifyList(args, list(p = c(args$p, 0.9999)))), -1))
})
