# Write a WHAM model as a folder that `yearclass convert` reads. It needs only base R.
#
#   Rscript export_wham.R fit.rds FOLDER      # or an .RData file that holds one model
#   Rscript export_wham.R fit.rds FOLDER projection.rds
#
#   source("export_wham.R")
#   export_wham(fit, "FOLDER")                # a fit from fit_wham(), or an input from prepare_wham_input()
#   export_wham(fit, "FOLDER", projection)    # with the settings of what project_wham() made of that fit

export_wham <- function(model, folder, projection = NULL) {
  if (!is_wham_model(model)) {
    stop("This is no WHAM fit or input: it lacks the lists data and par.", call. = FALSE)
  }
  input <- input_of(model)
  data <- input[["data"]]
  for (count in c("n_stocks", "n_regions")) {
    if (isTRUE(data[[count]] > 1)) {
      stop(count, " is ", data[[count]], ", and yearclass takes only one stock in one region.", call. = FALSE)
    }
  }
  if (isTRUE(data[["n_years_proj"]] > 0)) {
    stop("This is a projection. Export the fit that it was made from, and give this after the folder.", call. = FALSE)
  }
  if (!is.null(projection)) {
    settings <- projection_settings(projection, input)
    data[names(settings)] <- settings
  }
  parameters <- if (is.null(model[["parList"]])) input[["par"]] else model[["parList"]]

  # A map is a flat factor. It is written in the shape of its parameter, with NA for what is fixed.
  map <- list()
  for (name in intersect(names(input[["map"]]), names(parameters))) {
    keys <- as.integer(factor(input[["map"]][[name]]))
    if (length(keys) != length(parameters[[name]])) {
      stop("map$", name, " and par$", name, " differ in length.", call. = FALSE)
    }
    map[[name]] <- array(keys, shape_of(parameters[[name]]))
  }

  about <- input[intersect(names(input), c(
    "model_name", "years", "ages.lab", "fleet_names", "index_names", "years_Ecov", "Ecov_names"
  ))]
  about$version <- model[["wham_version"]]
  about$random <- unique(as.character(input[["random"]]))
  data[["obs"]] <- NULL # a second copy of the observations, for plots
  is_option <- vapply(data, function(values) sum(shape_of(values) > 1) <= 1 && length(values) <= 30, TRUE)

  dir.create(folder, showWarnings = FALSE, recursive = TRUE)
  unlink(file.path(folder, c("expected_fit.csv", "expected_series.csv"))) # they would be another model's
  write_entries(c(about, data[is_option]), file.path(folder, "wham_options.txt"))
  write_entries(data[!is_option], file.path(folder, "wham_data.txt"))
  write_entries(parameters, file.path(folder, "wham_parameters.txt"))
  write_entries(map, file.path(folder, "wham_map.txt"))
  if (!is.null(model[["opt"]])) write_answers(model, input[["years"]], folder)
  invisible(folder)
}

# The entries that project_wham() sets. The others are the fit's, or are only made longer.
projection_settings <- function(projection, input) {
  if (!is_wham_model(projection) || !isTRUE(input_of(projection)[["data"]][["n_years_proj"]] > 0)) {
    stop("The third argument is no projection. Give what project_wham() returned.", call. = FALSE)
  }
  data <- input_of(projection)[["data"]]
  if (!isTRUE(all.equal(data[["agg_catch"]], input[["data"]][["agg_catch"]], check.attributes = FALSE))) {
    stop("The projection was made from another fit, since its catches differ.", call. = FALSE)
  }
  settings <- data[grep("^(proj_|avg_years_ind|percentF)|^(waa|mature)_proj$", names(data))]
  settings$n_years_projected <- data[["n_years_proj"]]
  settings$proj_recruitment_years <- years_of_mean(projection, data)
  settings
}

# WHAM keeps the mean log of free recruits, and not its years. This finds the first and the last, counted from 0.
years_of_mean <- function(projection, data) {
  n_years <- data[["n_years_model"]]
  log_recruits <- log(as.numeric(projection[["rep"]][["NAA"]])[seq_len(n_years)])
  for (first in seq_len(n_years)) {
    for (last in first:n_years) {
      if (isTRUE(abs(mean(log_recruits[first:last]) - data[["logR_mean"]][1]) < 1e-7)) return(c(first, last) - 1)
    }
  }
  NULL
}

input_of <- function(model) if (is.list(model[["input"]])) model[["input"]] else model

is_wham_model <- function(model) {
  is.list(model) && is.list(input_of(model)[["data"]]) && is.list(input_of(model)[["par"]])
}

shape_of <- function(values) if (is.null(dim(values))) length(values) else dim(values)

# Each entry is a line with its name and dimensions, and then its values, with the last index running along a line.
write_entries <- function(entries, path) {
  lines <- character()
  for (name in names(entries)) {
    values <- entries[[name]]
    if (is.list(values)) values <- unlist(values)
    if (is.factor(values)) values <- as.character(values)
    shape <- shape_of(values)
    lines <- c(lines, paste0("$", name, " ", paste(shape, collapse = " ")))
    if (is.character(values)) {
      lines <- c(lines, sprintf('"%s"', gsub("[\r\n]", " ", enc2utf8(values))))
    } else if (length(values) > 0) {
      words <- sprintf("%.15g", aperm(array(as.numeric(values), shape)))
      rows <- matrix(words, ncol = shape[length(shape)], byrow = TRUE)
      lines <- c(lines, apply(rows, 1, paste, collapse = " "))
    }
  }
  writeLines(lines, path, useBytes = TRUE)
}

write_answers <- function(fit, years, folder) {
  objective <- as.numeric(fit$opt$objective)
  scores <- data.frame(objective = objective, aic = 2 * (objective + length(fit$opt$par)))
  write.csv(scores, file.path(folder, "expected_fit.csv"), row.names = FALSE)

  # WHAM 2 has further axes for stocks and regions, and a last column of Fbar for all fleets together.
  reported <- fit[["rep"]]
  if (is.null(reported)) return(invisible())
  fbar <- as.matrix(reported[["Fbar"]])
  series <- data.frame(
    year = years,
    ssb = as.vector(reported[["SSB"]]),
    fbar = fbar[, ncol(fbar)],
    recruitment = as.vector(reported[["NAA"]])[seq_along(years)]
  )
  write.csv(series, file.path(folder, "expected_series.csv"), row.names = FALSE)
}

read_wham_model <- function(path) {
  if (!file.exists(path)) stop("There is no file ", path, ".", call. = FALSE)
  if (grepl("\\.rds$", path, ignore.case = TRUE)) return(readRDS(path))
  saved <- new.env()
  load(path, saved)
  models <- Filter(is_wham_model, as.list(saved))
  if (length(models) != 1) {
    stop(
      path, " holds ", length(models), " WHAM models (", toString(names(models)), "). ",
      "Save one by itself with saveRDS(), or call export_wham() in R.",
      call. = FALSE
    )
  }
  models[[1]]
}

if (sys.nframe() == 0 && !interactive()) {
  arguments <- commandArgs(trailingOnly = TRUE)
  if (!length(arguments) %in% 2:3) {
    stop("Usage: Rscript export_wham.R SAVED_MODEL FOLDER [SAVED_PROJECTION]", call. = FALSE)
  }
  projection <- if (length(arguments) == 3) read_wham_model(arguments[3])
  export_wham(read_wham_model(arguments[1]), arguments[2], projection)
}
