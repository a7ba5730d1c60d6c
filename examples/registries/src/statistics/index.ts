export * from "./centre.js";
export * as spread from "./spread.js";
