import { cpSync } from "node:fs";
import { dirname, join } from "node:path";
import { scratch } from "../../fixtures/harness.js";
import { sqlite } from "../../index.js";
import { upgradeTests } from "../fixtures/upgrade-tests.js";
import { loadDriver } from "./driver.js";

upgradeTests({
  backend: sqlite,
  create: async () => join(scratch(), "flow.db"),
  async copy(file) {
    const dir = scratch();
    cpSync(dirname(file), dir, { recursive: true });
    return join(dir, "flow.db");
  },
  async rows(file) {
    const database = new (await loadDriver())(file);
    const tables = database.prepare("SELECT name FROM sqlite_master WHERE type = 'table'").all();
    const rows = tables.map(({ name }) => [name, database.prepare(`SELECT * FROM ${name}`).all()]);
    database.close();
    return rows;
  },
});
