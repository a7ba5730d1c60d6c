import { expect, test } from "vitest";
import { Guesslang } from "./guesslang.js";

const rust = 'fn main() {\n    let mut names: Vec<String> = Vec::new();\n    println!("{}", names.len());\n}\n';
const sql = "SELECT name, COUNT(*) FROM orders WHERE total > 10 GROUP BY name ORDER BY name;\nDROP TABLE orders;\n";

test("overlapping calls each get their own answer from the real weights", async () => {
  const model = new Guesslang({});
  const guesses = await Promise.all([rust, sql, rust].map((text) => model.classify(text)));
  expect(guesses.map((guess) => guess.language)).toEqual(["rs", "sql", "rs"]);
});

test("short text and unsure guesses give no answer", async () => {
  expect(await new Guesslang({}).classify("")).toBeUndefined();
  expect(await new Guesslang({ min_length: 500 }).classify(rust)).toBeUndefined();
  expect(await new Guesslang({ min_confidence: 1 }).classify(rust)).toBeUndefined();
});
