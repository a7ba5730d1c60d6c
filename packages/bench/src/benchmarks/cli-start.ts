import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import type { Benchmark, Work } from "../harness/benchmark.js";

const bin = fileURLToPath(new URL("bin/reg.js", import.meta.resolve("@reg/cli/package.json")));

function node(args: string[], firstWord: string): Work {
  return {
    operations: 1,
    expected: firstWord,
    runs: 3,
    run: () => execFileSync(process.execPath, args, { encoding: "utf8" }).split(/\s/, 1)[0],
  };
}

export default {
  title: "starting the command",
  operation: "process",
  cases: {
    "bare Node"() {
      writeFileSync("bare.js", 'console.log("bare");');
      return node(["bare.js"], "bare");
    },
    "reg --help": () => node([bin, "--help"], "Usage:"),
  },
  targets: [{ case: "reg --help", above: "bare Node", atMost: 100 }],
} satisfies Benchmark;
