# Call pyrobincid's `run_study` through reticulate. man/run_study.Rd has the arguments.
run_study <- function(study, blind = NULL, report = NULL) {
  saved <- list()
  on.exit(unlink(unlist(saved)))
  study_key <- function(value, name) {
    if (is.data.frame(value)) {
      saved[[length(saved) + 1]] <<- tempfile(fileext = ".rds")
      return(save_frame(value, saved[[length(saved)]]))
    }
    if (name == "family") return(family_text(value))
    plain_key(value, name)
  }
  study_keys <- function(keys) Map(study_key, keys, names(keys))

  if (is.list(study)) {
    own <- list(analyses = lapply(study[["analyses"]], study_keys), testing = nested_lists(study[["testing"]]))
    study <- c(study_keys(study[setdiff(names(study), names(own))]), Filter(length, own))
  } else {
    study <- one_path(study, "study")
  }
  reports <- lapply(unname(report), one_path, "report")
  reply <- python_side("study_from_r")$study_from_r(study, saved, plain_key(blind, "blind"), reports)
  if (!is.null(reply$error)) stop(reply$error, call. = FALSE)
  for (text in reply$warnings) warning(text, call. = FALSE)

  tables <- as_frames(reply$tables)
  effects <- tables$effects
  more <- list(results = lapply(reply$results, as_effects), warnings = as.character(unlist(reply$warnings)), text = reply$text)
  attributes(effects) <- c(attributes(effects), tables[names(tables) != "effects"], more)
  effects
}

# Python would lose the names of a vector.
nested_lists <- function(value) {
  if (is.null(names(value))) plain_key(value, "testing") else lapply(as.list(value), nested_lists)
}
