database:
  backend: cache
  max_entries: 500
  source:
    backend: sqlite
    file: .reg/links.db
