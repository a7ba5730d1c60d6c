import { build, install, root } from "./run.js";

install("--filter", "code-census...");
build("examples/code-census");

// npm moves to the root, but paths in the arguments are meant from where the command was typed.
process.chdir(process.env.INIT_CWD ?? ".");
const { main } = await import(new URL("../../../../examples/code-census/dist/cli/main.js", import.meta.url).href);
process.exitCode = await main(process.argv.slice(2), root);
