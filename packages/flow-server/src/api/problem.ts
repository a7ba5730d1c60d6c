import { RegError } from "@reg/core";

export const PROBLEMS = {
  400: { title: "Bad Request", codes: ["INVALID_JSON", "INVALID_ARGUMENT", "INVALID_OPTION", "INVALID_DURATION"] },
  401: { title: "Unauthorized", codes: ["UNAUTHORIZED"] },
  404: { title: "Not Found", codes: ["WORKFLOW_NOT_FOUND", "RUN_NOT_FOUND", "PAUSE_NOT_FOUND", "ROUTE_NOT_FOUND"] },
  405: { title: "Method Not Allowed", codes: ["WRONG_METHOD"] },
  409: { title: "Conflict", codes: ["CONFLICT", "WRONG_STATE"] },
  413: { title: "Content Too Large", codes: ["BODY_TOO_LARGE", "VALUE_TOO_LARGE"] },
  422: { title: "Unprocessable Content", codes: ["INVALID_INPUT", "NOT_SERIALIZABLE"] },
  500: { title: "Internal Server Error", codes: ["INTERNAL", "STORE_DAMAGED", "STORE_FAILED", "STORE_DENIED"] },
  501: { title: "Not Implemented", codes: ["NOT_SUPPORTED"] },
  503: {
    title: "Service Unavailable",
    codes: ["STORE_UNAVAILABLE", "STORE_LOCKED", "STORE_FULL", "ENGINE_CLOSED", "SERVER_CLOSING", "UNHEALTHY"],
  },
};

export type ProblemStatus = keyof typeof PROBLEMS;

/** An error as RFC 9457 has it. */
export function problem(error: unknown, headers: Record<string, string> = {}): Response {
  const {
    code,
    message: detail,
    issues,
  }: RegError & { issues?: unknown } = error instanceof RegError ? error : hide(error);
  const status = Number(Object.entries(PROBLEMS).find(([, { codes }]) => codes.includes(code))?.[0] ?? 500);
  const { title } = PROBLEMS[status as ProblemStatus];
  return new Response(JSON.stringify({ type: "about:blank", title, status, detail, code, issues }), {
    status,
    headers: {
      "content-type": "application/problem+json",
      ...(status === 401 && { "www-authenticate": "Bearer" }),
      ...headers,
    },
  });
}

/** What was not foreseen may hold anything, so it goes to the log and not to the client. */
function hide(error: unknown): RegError {
  const detail = error instanceof Error ? (error.stack ?? error.message) : String(error);
  process.emitWarning("A request failed.", { type: "RegWarning", code: "REQUEST_FAILED", detail });
  return new RegError("INTERNAL", "The server failed. Its log has the cause.");
}
