import { base } from "./base.js";
import { layout } from "./layout.js";
import { timeline } from "./timeline.js";

export const stylesheet = base + layout + timeline;
