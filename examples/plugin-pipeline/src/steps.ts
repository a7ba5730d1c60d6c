import { discoverPlugins, lazy, NAMESPACE } from "@reg/lazy";

export type Step = (text: string) => string | Promise<string>;

/** The app and its plugins meet at this name, and import nothing from each other. */
export const steps = NAMESPACE.get<Step>("text-steps").update({
  unquote: lazy(() => import("./tidy.js"), "unquote"),
  squeeze: lazy(() => import("./tidy.js"), "squeeze"),
});

const { problems } = await discoverPlugins({ from: import.meta.url });
for (const { message } of problems) console.warn(message);
