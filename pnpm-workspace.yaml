packages:
  - packages/*
  - examples/*

# Siblings name each other by plain ranges, so that the tarballs and a git install work too.
linkWorkspacePackages: true

onlyBuiltDependencies:
  - esbuild

# Its binaries are inside the package, so its install script has nothing to do.
ignoredBuiltDependencies:
  - "@photostructure/sqlite"
