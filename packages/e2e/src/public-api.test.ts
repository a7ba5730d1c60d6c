import { readFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { CompilerState, Extractor, ExtractorConfig } from "@microsoft/api-extractor";
import { publicPackages, root } from "reg-tooling";
import { describe, expect, test } from "vitest";
import { createProgram } from "../../cli/src/program/program.js";
import { openApiDocument } from "../../flow-server/src/api/openapi.js";
import { ROUTES } from "../../flow-server/src/api/routes.js";
import { scratchDir } from "./harness/scratch.js";

// What users can depend on is listed in each package's api/ folder. `npm run api` rewrites the lists.

const entries = publicPackages().flatMap(({ dir, manifest }) =>
  Object.entries(manifest.exports)
    .filter(([path, { types }]) => types && path !== "./internal")
    .map(([path, { types }]) => ({ name: join(manifest.name, path), dir, file: join(dir, types) })),
);

function configFor({ dir, file }, folder) {
  const compilerOptions = { target: "ES2022", module: "NodeNext", strict: true, skipLibCheck: true, types: ["node"] };
  return ExtractorConfig.prepare({
    configObjectFullPath: undefined,
    packageJsonFullPath: join(dir, "package.json"),
    configObject: {
      projectFolder: root,
      mainEntryPointFilePath: file,
      newlineKind: "lf",
      compiler: { overrideTsconfig: { compilerOptions, files: entries.map((entry) => entry.file) } },
      apiReport: {
        enabled: true,
        reportFileName: "report",
        reportFolder: folder,
        reportTempFolder: folder,
        includeForgottenExports: true,
      },
    },
  });
}

describe("the declarations", () => {
  let compilerState: CompilerState;

  test.each(entries)("of $name are as listed", async (entry) => {
    const folder = await scratchDir();
    const config = configFor(entry, folder);
    compilerState ??= CompilerState.create(config, { additionalEntryPoints: entries.map(({ file }) => file) });
    Extractor.invoke(config, {
      compilerState,
      localBuild: true,
      messageCallback: (message) => (message.handled = true),
    });
    const [, code] = /```ts\n([\s\S]*)```/.exec(await readFile(join(folder, "report.api.md"), "utf8"));
    const listed = `${code
      .replace(/^ *\/\/.*\n/gm, "")
      .replace(/\n+/g, "\n")
      .trim()}\n`;
    expect(listed).not.toMatch(/\bany\b/);
    await expect(listed).toMatchFileSnapshot(join(entry.dir, "api", `${basename(entry.file, ".d.ts")}.txt`));
  });
});

test("the commands and their options are as listed", async () => {
  const lines = (command, above) => {
    const name = `${above}${command.name()} `;
    const words = command.registeredArguments.map((each) => {
      const word = each.name() + (each.variadic ? "..." : "");
      return each.required ? `<${word}>` : `[${word}]`;
    });
    const options = command.options.map(({ flags, mandatory }) => `  ${flags}${mandatory ? " (required)" : ""}`);
    return [(name + words.join(" ")).trim(), ...options, ...command.commands.flatMap((each) => lines(each, name))];
  };
  await expect(`${lines(createProgram(), "").join("\n")}\n`).toMatchFileSnapshot(
    join(root, "packages/cli/api/commands.txt"),
  );
});

test("the routes and their answers are as listed", async () => {
  const { paths, components } = openApiDocument(ROUTES);
  const routes = Object.entries(paths).flatMap(([path, item]) =>
    Object.entries(item).map(([method, { parameters = [], responses }]) => {
      const given = parameters.filter((each) => each.in !== "path").map(({ name }) => name);
      return `${method.toUpperCase()} ${path} (${given.join(", ")}): ${Object.keys(responses).join(", ")}`;
    }),
  );
  const answers = Object.entries(components.schemas).map(([name, { properties = {}, required = [] }]) => {
    return `${name}: ${Object.keys(properties)
      .map((key) => (required.includes(key) ? key : `${key}?`))
      .join(", ")}`.trim();
  });
  await expect(`${[...routes, ...answers].join("\n")}\n`).toMatchFileSnapshot(
    join(root, "packages/flow-server/api/routes.txt"),
  );
});
