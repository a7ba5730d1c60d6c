import { isUtf8 } from "node:buffer";
import { readFile } from "node:fs/promises";
import { steps } from "./steps.js";

const [file, ...names] = process.argv.slice(2);
if (file === undefined) throw new Error(`Usage: clean.ts FILE [${steps.keys().join(" | ")}]...`);

// Every step is loaded before any runs, so a misspelt name fails at once.
const pipeline = await Promise.all(names.map((name) => steps.load(name)));

const bytes = await readFile(file);
if (!isUtf8(bytes) || bytes.includes(0)) throw new Error(`${file} is not UTF-8 text. Save it as UTF-8.`);

let text = new TextDecoder().decode(bytes).replace(/\r\n?/g, "\n");
for (const step of pipeline) text = await step(text);
console.log(text);

const unused = steps.keys().filter((key) => !steps.isLoaded(key));
console.log(`\nNever imported: ${unused.join(", ") || "none"}`);
