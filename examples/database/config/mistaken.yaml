# Wrong on purpose, to show what `npm run check` reports.
database:
  backend: cache
  max_entries: lots
  source:
    backend: sqlite
    file: .reg/links.db
    busy_timout_ms: 100
