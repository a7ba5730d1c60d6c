packages:
  - packages/*
  - examples/*

# Siblings name each other by plain ranges, so that the tarballs and a git install work too.
linkWorkspacePackages: true

onlyBuiltDependencies:
  - esbuild

# Their binaries come in packages, so their install scripts have nothing to do.
ignoredBuiltDependencies:
  - "@photostructure/sqlite"
  - msgpackr-extract
