import { upgradeTests } from "../../flow/src/backends/fixtures/upgrade-tests.js";
import { readRows } from "./fixtures/rows.js";
import { usePostgres } from "./fixtures/server.js";
import { postgres } from "./index.js";

const server = usePostgres();

upgradeTests({
  backend: postgres,
  create: () => server().createDatabase(),
  copy: (url) => server().createDatabase(`TEMPLATE ${new URL(url).pathname.slice(1)}`),
  rows: readRows,
});
