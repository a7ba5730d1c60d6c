import type { Operator } from "@reg/flow/internal";
import type { ProblemStatus } from "./problem.js";
import type { Query, Watch } from "./request.js";
import type { SchemaName } from "./schemas.js";

export interface Call {
  readonly operator: Operator;
  readonly request: Request;
  readonly path: Readonly<Record<string, string>>;
  readonly query: Query;
  readonly body: unknown;
  /** A signal for when the client goes or the server closes. It must be stopped. */
  watch(): Watch;
}

/** Both the router and the OpenAPI document are made from these. */
export interface Route {
  readonly name: string;
  readonly methods: readonly ("GET" | "POST")[];
  readonly path: string;
  readonly summary: string;
  /** Needs no token. */
  readonly open?: true;
  /** JSON Schemas, by parameter. */
  readonly query?: Readonly<Record<string, { description: string } & Record<string, unknown>>>;
  /** What the body is, if one is read. */
  readonly body?: string;
  readonly answers: Readonly<Record<number, readonly [description: string, schema?: SchemaName]>>;
  readonly problems?: readonly ProblemStatus[];
  handle(call: Call): Promise<Response>;
}
