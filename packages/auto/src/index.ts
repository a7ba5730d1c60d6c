/**
 * Importing this module makes a bare `extends` register, in every module that Node loads afterwards.
 *
 * @example
 * // node --import @reg/auto app.js, or:
 * await import("@reg/auto");
 * await import("./app.js");
 *
 * @module
 */
import { install } from "./node/install.js";

install();
