import { readdirSync } from "node:fs";
import { cp } from "node:fs/promises";
import { basename, join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { type App, createApp } from "./harness/app.js";
import { typeCheck } from "./harness/type-check.js";

const VERSIONS = ["5.2", "5.9", "latest"];

// `NAME.ts` is a consumer of @reg/NAME. Its @ts-expect-error lines fail when a type has decayed to `any`.
const consumers = join(import.meta.dirname, "fixtures/consumers");

let app: App;
beforeAll(async () => {
  const packages = readdirSync(consumers).map((file) => `@reg/${basename(file, ".ts")}`);
  const compilers = VERSIONS.map((version) => `typescript-${version}@npm:typescript@${version}`);
  app = await createApp("npm", packages, ["@types/node@20", ...compilers]);
  await cp(consumers, join(app.dir, "src"), { recursive: true });
});

describe.each(VERSIONS)("a consumer type-checks on TypeScript %s", (version) => {
  test.each(["standard", "experimental"])("with %s decorators", async (style) => {
    const errors = await typeCheck(app, `node_modules/typescript-${version}`, ["src"], {
      experimentalDecorators: style === "experimental",
      // Our declarations are checked too. What a compiler finds in other people's is theirs to mend.
      skipLibCheck: false,
    });
    const ours = errors.filter((error) => !/^node_modules\/(?!@reg\/)/.test(error));
    expect(ours).toEqual([]);
  });
});
