import { AWAITS } from "./awaits.js";
import { BATCHES } from "./batches.js";
import { CLAIMS } from "./claims.js";
import { FILL_LINEAGE, LINEAGE } from "./lineage.js";
import { OUTSIDE_WRITES } from "./outside-writes.js";
import { KEY_FOR_FORMAT, SHUT_OUT_FORMAT_1, TABLES } from "./tables.js";
import { WRITES } from "./writes.js";

/** Format version 2. It replaces every function of format 1, so this folder has all that are in use. */
export const FORMAT_2: string =
  SHUT_OUT_FORMAT_1 +
  TABLES +
  FILL_LINEAGE +
  CLAIMS +
  AWAITS +
  LINEAGE +
  WRITES +
  BATCHES +
  OUTSIDE_WRITES +
  KEY_FOR_FORMAT;
