import { expectTypeOf } from "vitest";
import { Interaction } from "./interaction.js";
import { confirm, file, select, text } from "./questions.js";

const interaction = new Interaction({ task: "report" });
const common = { key: "key", prompt: "Well?" };

expectTypeOf(interaction.ask(confirm(common))).toEqualTypeOf<Promise<boolean>>();
expectTypeOf(interaction.ask(text(common))).toEqualTypeOf<Promise<string>>();
expectTypeOf(interaction.ask(file(common))).toEqualTypeOf<Promise<string>>();
const format = interaction.ask(select({ ...common, choices: ["csv", "json"], default: "csv" }));
expectTypeOf(format).toEqualTypeOf<Promise<"csv" | "json">>();

// @ts-expect-error the default is not a choice
select({ ...common, choices: ["csv", "json"], default: "xml" });
// @ts-expect-error the default is not a boolean
confirm({ ...common, default: "yes" });
