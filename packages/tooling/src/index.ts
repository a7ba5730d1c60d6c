export { root, rootManifest } from "./bootstrap/run.js";
export { pack } from "./pack.js";
export { type Manifest, type Project, projects, publicPackages, readJson } from "./workspace.js";
