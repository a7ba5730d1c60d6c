import { isUtf8 } from "node:buffer";
import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { WordPiece } from "./word-piece.js";

const [corpus, folder] = process.argv.slice(2);
if (corpus === undefined || folder === undefined) throw new Error("Usage: train.ts CORPUS FOLDER");

const bytes = await readFile(corpus);
if (!isUtf8(bytes) || bytes.includes(0)) throw new Error(`${corpus} is not UTF-8 text. Save it as UTF-8.`);

const tokenizer = WordPiece.train(bytes.toString());
await tokenizer.savePretrained(folder);

console.log(`Saved ${tokenizer.vocabulary.length} tokens: ${(await readdir(folder)).sort().join(", ")}`);
process.stdout.write(await readFile(join(folder, "tokenizer_config.json")));
