import { RegError } from "@reg/core";
import { quote } from "@reg/core/internal";
import type { Engine } from "@reg/flow";
import { Operator } from "@reg/flow/internal";
import { type Context, Hono } from "hono";
import { dashboardFile } from "../dashboard/files.js";
import { bearerCheck } from "./bearer.js";
import { problem } from "./problem.js";
import { eitherSignal, readBody, readQuery } from "./request.js";
import type { Route } from "./route.js";
import { ROUTES } from "./routes.js";

export interface Settings {
  readonly token: string;
  readonly bodyLimit: number;
  readonly basePath: string;
  /** Ends event streams and waits. */
  readonly closing?: AbortSignal;
}

const ON_EVERY_ANSWER = {
  "cache-control": "no-store",
  "x-content-type-options": "nosniff",
  "referrer-policy": "no-referrer",
  "content-security-policy":
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
};

export function createApp(engine: Engine, { token, bodyLimit, basePath, closing }: Settings): Hono {
  const operator = new Operator(engine);
  const authorise = bearerCheck(token);
  const app = new Hono().basePath(basePath || "/");

  const answer = async (route: Route, { req }: Context): Promise<Response> => {
    const request = req.raw;
    if (!route.open) authorise(request);
    // Hono answers HEAD with the route for GET, and one of those cancels a run.
    if (request.method === "HEAD" && route.methods.includes("POST")) return wrongMethod(route, request);
    const query = readQuery(request, Object.keys(route.query ?? {}));
    const body = route.body ? await readBody(request, bodyLimit) : undefined;
    const watch = (): ReturnType<typeof eitherSignal> => eitherSignal(request.signal, closing);
    return route.handle({ operator, request, path: req.param(), query, body, watch });
  };
  const wrongMethod = ({ methods }: Route, request: Request): Response => {
    authorise(request);
    const message = `This route takes ${methods.join(" or ")}, not ${request.method}.`;
    return problem(new RegError("WRONG_METHOD", message), { allow: methods.join(", ") });
  };
  const file = async (context: Context): Promise<Response> => {
    const found = await dashboardFile(context.req.path.slice(basePath.length));
    return found ? new Response(found.body, { headers: { "content-type": found.contentType } }) : context.notFound();
  };

  app.use(async (context, next) => {
    await next();
    for (const [name, value] of Object.entries(ON_EVERY_ANSWER)) context.res.headers.set(name, value);
  });
  for (const route of ROUTES) app.on([...route.methods], honoPath(route), (context) => answer(route, context));
  for (const route of ROUTES) app.all(honoPath(route), ({ req }) => wrongMethod(route, req.raw));
  app.get("/*", (context) => {
    // The page's links are relative, so its address must end in a slash.
    if (basePath && context.req.path === basePath) return context.redirect(`${basePath}/`);
    return file(context);
  });
  app.notFound(({ req }) => {
    authorise(req.raw);
    const message = `There is no route ${quote(req.path)}. GET /openapi.json lists them.`;
    return problem(new RegError("ROUTE_NOT_FOUND", message));
  });
  app.onError((error) => problem(error));
  return app;
}

function honoPath({ path }: Route): string {
  return path.replace(/\{(\w+)\}/g, ":$1");
}
