database:
  backend: memory
