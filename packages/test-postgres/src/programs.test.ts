import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { expect, it, onTestFinished, vi } from "vitest";
import { findPostgres, newestFirst } from "./programs.js";

function folderWith(...files) {
  const folder = mkdtempSync(join(tmpdir(), "reg-programs-"));
  for (const file of files) writeFileSync(join(folder, file), "");
  onTestFinished(() => {
    vi.unstubAllEnvs();
    rmSync(folder, { recursive: true });
  });
  return folder;
}

it("takes the folder in the variable, or else the first on PATH that holds the whole server", async () => {
  const [partial, whole, chosen] = [folderWith("initdb"), ...[1, 2].map(() => folderWith("initdb", "postgres"))];
  vi.stubEnv("PATH", `${partial}:${whole}`);
  vi.stubEnv("REG_POSTGRES_BIN", "");
  expect(await findPostgres()).toBe(whole);
  vi.stubEnv("REG_POSTGRES_BIN", chosen);
  expect(await findPostgres()).toBe(chosen);
  vi.stubEnv("REG_POSTGRES_BIN", partial);
  await expect(findPostgres()).rejects.toThrow("REG_POSTGRES_BIN must be a folder that holds initdb and postgres");
});

it("orders versions by number", () => {
  const folder = folderWith();
  for (const name of ["pg-9.6", "pg-18", "pg-15", "other"]) mkdirSync(join(folder, name));
  expect(newestFirst(`${folder}/pg-*`).map((path) => basename(path))).toEqual(["pg-18", "pg-15", "pg-9.6"]);
});
