import { expect, test } from "vitest";
import { dashboardFile } from "./files.js";

test("the build has every file that the page and its scripts ask for", async () => {
  const paths = new Set(["/"]);
  for (const path of paths) {
    const file = await dashboardFile(path);
    expect(file, path).toBeDefined();
    const link = path === "/" ? /(?:src|href)="([^"]+)"/g : /^import .* from "([^"]+)"/gm;
    for (const [, target] of file.body.matchAll(link)) {
      expect(target, `in ${path}`).toMatch(/^(assets|\.)\//);
      paths.add(new URL(target, `file://${path}`).pathname);
    }
  }
  expect(paths).toContain("/assets/timeline.js");
});

test.each(["/runs", "/assets/", "/assets/missing.js", "/assets/main.d.ts", "/assets/../files.js"])(
  "%s is not a file of the dashboard",
  async (path) => expect(await dashboardFile(path)).toBeUndefined(),
);
