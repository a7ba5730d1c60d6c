/** A `pg.Pool`. */
export interface PostgresPool {
  readonly options: object;
  connect(): Promise<unknown>;
}
