# R reads this in place of the user's profile. It starts the watcher, which keeps nothing in the global environment,
# and then reads the user's own profile. Any R that the script starts gets only the user's.

local({
  setting <- function(name) Sys.getenv(paste0("PYROBINCID_WATCH_", name))
  for (file in c("json.R", "places.R", "arguments.R", "watch.R")) {
    sys.source(file.path(setting("CODE"), file), environment(), keep.source = FALSE)
  }
  sys.source(setting("SPLINES"), environment(), keep.source = FALSE)
  profile <- setting("PROFILE")
  if (nzchar(profile)) Sys.setenv(R_PROFILE_USER = profile) else Sys.unsetenv("R_PROFILE_USER")
  watch(setting("SCRIPT"), setting("FOLDER"))
  profile <- if (nzchar(profile)) profile else c(".Rprofile", "~/.Rprofile")
  profile <- profile[file.exists(profile)]
  if (length(profile)) source(profile[[1]])
}, new.env(parent = baseenv()))
