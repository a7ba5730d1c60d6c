// With @reg/auto, extending Report registers a format. `node --import @reg/auto` would do the same for a whole program.
import "@reg/auto";

// Imported dynamically, because the loader acts only on what is loaded after it.
await import("./table-report.js");
await import("./json-report.js");
await import("./markdown-report.js");

export { Report } from "./report.js";
