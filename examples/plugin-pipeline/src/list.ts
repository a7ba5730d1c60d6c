import { steps } from "./steps.js";

// Listing reads only package.json files, so it stays quick however heavy the plugins are.
for (const key of steps.keys()) {
  const provider = steps.describe(key)?.package ?? "built in";
  console.log(`${key.padEnd(8)} ${provider.padEnd(18)} ${steps.isLoaded(key) ? "imported" : "not imported"}`);
}
