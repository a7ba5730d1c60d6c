import { PROBLEMS, type ProblemStatus } from "./problem.js";
import type { Route } from "./route.js";
import { ref, SCHEMAS } from "./schemas.js";

const IN_PATH: Record<string, string> = {
  name: "The workflow's name.",
  id: "The run's id.",
  pause: "The pause's name.",
};

export function openApiDocument(routes: readonly Route[]): object {
  const item = (route: Route): object =>
    Object.fromEntries(route.methods.map((method, index) => [method.toLowerCase(), operation(route, method, index)]));
  const page = { description: "The dashboard.", content: { "text/html": { schema: { type: "string" } } } };
  return {
    openapi: "3.1.0",
    info: { title: "reg workflows", version: "1" },
    // Relative to this document, so that it is right wherever the handler is mounted.
    servers: [{ url: "." }],
    security: [{ bearer: [] }],
    paths: {
      ...Object.fromEntries(routes.map((route) => [route.path, item(route)])),
      "/": { get: { operationId: "getDashboard", summary: "The dashboard", security: [], responses: { 200: page } } },
    },
    components: { securitySchemes: { bearer: { type: "http", scheme: "bearer" } }, schemas: SCHEMAS },
  };
}

function operation(route: Route, method: string, index: number): object {
  const { name, summary, open, body } = route;
  return {
    operationId: index === 0 ? name : `${name}By${method[0]}${method.slice(1).toLowerCase()}`,
    summary,
    ...(open && { security: [] }),
    parameters: parameters(route),
    ...(body && {
      requestBody: { description: `${body} Empty for none.`, content: { "application/json": { schema: {} } } },
    }),
    responses: { ...answers(route), ...problems(route) },
  };
}

function parameters({ path, query = {}, answers }: Route): object[] {
  const text = { type: "string" };
  return [
    ...[...path.matchAll(/\{(\w+)\}/g)].map(([, name = ""]) => {
      return { name, in: "path", required: true, description: IN_PATH[name], schema: text };
    }),
    ...Object.entries(query).map(([name, { description, ...schema }]) => ({ name, in: "query", description, schema })),
    ...(answers[200]?.[1] === "Event" ? [{ name: "Last-Event-ID", in: "header", schema: text }] : []),
  ];
}

function answers(route: Route): object {
  const entries = Object.entries(route.answers).map(([status, [description, schema]]) => {
    const type = schema === "Event" ? "text/event-stream" : "application/json";
    return [status, { description, ...(schema && { content: { [type]: { schema: ref(schema) } } }) }];
  });
  return Object.fromEntries(entries);
}

function problems({ open, query, body, problems = [] }: Route): object {
  const statuses: ProblemStatus[] = [...problems, 500, 503];
  if (!open) statuses.push(401);
  if (query) statuses.push(400);
  if (body) statuses.push(400, 413, 422);
  const content = { "application/problem+json": { schema: ref("Problem") } };
  return Object.fromEntries(statuses.map((status) => [status, { description: PROBLEMS[status].title, content }]));
}
