// A format registers itself when its module is imported.
import "./table-report.js";
import "./json-report.js";
import "./markdown-report.js";

export { Report } from "./report.js";
