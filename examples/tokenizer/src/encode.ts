import { lazy } from "@reg/lazy";
import { AutoTokenizer } from "./auto-tokenizer.js";

AutoTokenizer.registry.update({ WordPiece: lazy(() => import("./word-piece.js"), "WordPiece") });

const [folder, text] = process.argv.slice(2);
if (folder === undefined || text === undefined) throw new Error("Usage: encode.ts FOLDER TEXT");

// The folder names the class, which is imported only now.
const tokenizer = await AutoTokenizer.fromPretrained(folder);
console.log("Tokens:", ...tokenizer.tokenize(text));
console.log("Ids:   ", tokenizer.encode(text).join(" "));

const cased = await AutoTokenizer.fromPretrained(folder, { overrides: { do_lower_case: false } });
console.log("Cased: ", ...cased.tokenize(text));
