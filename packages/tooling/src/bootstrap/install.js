import { install } from "./run.js";

install(...process.argv.slice(2));
